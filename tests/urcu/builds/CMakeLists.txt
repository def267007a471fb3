cmake_minimum_required(VERSION 3.18)
project(client C)

find_package(PkgConfig REQUIRED)
pkg_check_modules(MODULE REQUIRED IMPORTED_TARGET liburcu)
add_executable(by_module client.c)
target_link_libraries(by_module PkgConfig::MODULE ${CMAKE_DL_LIBS})

# lull has no header of this name, so the folder that is found is the real liburcu's.
find_path(URCU_HEADERS urcu/uatomic.h REQUIRED)
find_library(URCU_LIBRARY urcu REQUIRED)
add_executable(by_name client.c)
target_include_directories(by_name PRIVATE ${URCU_HEADERS})
target_link_libraries(by_name ${URCU_LIBRARY} ${CMAKE_DL_LIBS})
