# A user's project, built against an installed lull by `./run check package`.
cmake_minimum_required(VERSION 3.16)
project(consumer C CXX)
find_package(lull 0.1 REQUIRED)

foreach(library lull static)
  add_executable(c-${library} consumer.c)
  target_link_libraries(c-${library} lull::${library})
  add_library(plugin-${library} MODULE EXCLUDE_FROM_ALL consumer.c)
  target_link_libraries(plugin-${library} lull::${library})
endforeach()

add_executable(cxx-lull consumer.cpp)
target_link_libraries(cxx-lull lull::cxx)
add_executable(cxx-static consumer.cpp)
target_link_libraries(cxx-static lull::cxx-static)
