# A user's project. `./run check package` builds it against an installed lull, and with GIT_URL.
cmake_minimum_required(VERSION 3.16)
project(consumer C CXX)

if(GIT_URL)
  include(FetchContent)
  FetchContent_Declare(lull GIT_REPOSITORY "${GIT_URL}" GIT_TAG "${GIT_TAG}")
  FetchContent_MakeAvailable(lull)
else()
  find_package(lull 0.1 REQUIRED)
endif()

foreach(library lull static)
  add_executable(c-${library} consumer.c)
  target_link_libraries(c-${library} lull::${library})
  add_library(plugin-${library} MODULE EXCLUDE_FROM_ALL consumer.c)
  target_link_libraries(plugin-${library} lull::${library})
endforeach()

if(TARGET lull::uring)
  add_executable(c-uring consumer.c)
  target_link_libraries(c-uring lull::uring)
endif()

add_executable(cxx-lull consumer.cpp)
target_link_libraries(cxx-lull lull::cxx)
add_executable(cxx-static consumer.cpp)
target_link_libraries(cxx-static lull::cxx-static)
