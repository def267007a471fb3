# For FetchContent and add_subdirectory: the targets of lib/lull-config.cmake.in, built from source.
# It takes the version and the lists of sources from the autotools files, which install and test lull.
cmake_minimum_required(VERSION 3.16...3.25)
project(lull C)

# _lull_read_matches(VARIABLE FILE REGEX): all that matches, with continued lines joined.
function(_lull_read_matches variable file regex)
  file(READ "${file}" text)
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS "${file}")
  string(REPLACE "\\\n" " " text "${text}")
  string(REGEX MATCHALL "${regex}" matches "${text}")
  set(${variable} "${matches}" PARENT_SCOPE)
endfunction()

# _lull_read_sources(VARIABLE NAME FOLDER...): the C files of automake's library NAME.
function(_lull_read_sources variable name)
  set(all "")
  foreach(folder ${ARGN})
    _lull_read_matches(lines ${folder}/local.mk "${name}_la_SOURCES [^\n]*")
    string(REGEX MATCHALL "[-a-z_/0-9]+\\.c" files "${lines}")
    list(APPEND all ${files})
  endforeach()
  set(${variable} ${all} PARENT_SCOPE)
endfunction()

_lull_read_matches(numbers configure.ac "lull_(major|minor|patch)., .[0-9]+|LT_VERSION., .[0-9:]+")
string(REGEX MATCHALL "[0-9]+" numbers "${numbers}")
list(POP_FRONT numbers LULL_VERSION_MAJOR LULL_VERSION_MINOR LULL_VERSION_PATCH current revision age)
set(PACKAGE_VERSION ${LULL_VERSION_MAJOR}.${LULL_VERSION_MINOR}.${LULL_VERSION_PATCH})
math(EXPR soversion "${current} - ${age}")

string(REPLACE amd64 x86_64 arch "${CMAKE_SYSTEM_PROCESSOR}")
string(REPLACE arm64 aarch64 arch "${arch}")
if(NOT CMAKE_SYSTEM_NAME STREQUAL Linux OR NOT CMAKE_SIZEOF_VOID_P EQUAL 8
   OR NOT EXISTS "${PROJECT_SOURCE_DIR}/arch/${arch}/arch.h")
  message(FATAL_ERROR "lull supports 64-bit Linux on x86_64, aarch64, riscv64 and ppc64le, not "
    "${CMAKE_SYSTEM_NAME} on '${CMAKE_SYSTEM_PROCESSOR}' with ${CMAKE_SIZEOF_VOID_P}-byte pointers")
endif()

set(LULL_SYMMETRIC_FENCES 0)
set(LULL_DYNAMIC_TLS 0)
configure_file(lib/include/lull/config.h.in include/lull/config.h @ONLY)
configure_file(arch/${arch}/ordering.h include/lull/ordering.h COPYONLY)

include(CheckCSourceCompiles)
set(CMAKE_REQUIRED_LIBRARIES numa)
check_c_source_compiles("#include <numa.h>\nint main(void) { return numa_available(); }" lull_HAVE_NUMA)
set(CMAKE_REQUIRED_LIBRARIES uring)
check_c_source_compiles("#define _GNU_SOURCE\n#include <liburing.h>
  int main(void) { return io_uring_get_events(0); }" lull_HAVE_URING)

# _lull_library(TARGET SHARED|STATIC FILE-STEM SOURCE...): it is built only if something links it.
function(_lull_library target type stem)
  add_library(${target} ${type} EXCLUDE_FROM_ALL ${ARGN})
  set_target_properties(${target} PROPERTIES OUTPUT_NAME ${stem} SOVERSION ${soversion}
    C_STANDARD 11 C_EXTENSIONS ON C_VISIBILITY_PRESET hidden POSITION_INDEPENDENT_CODE ON
    UNITY_BUILD OFF INTERPROCEDURAL_OPTIMIZATION OFF)
  target_include_directories(${target} BEFORE PRIVATE . arch/${arch})
  target_include_directories(${target} SYSTEM PUBLIC lib/include "${PROJECT_BINARY_DIR}/include")
  target_compile_definitions(${target} PRIVATE _GNU_SOURCE $<$<BOOL:${lull_HAVE_NUMA}>:HAVE_NUMA=1>)
  # Makefile.am and m4/lull-tls.m4 have the reasons. A build with no type would not optimise.
  target_compile_options(${target} PRIVATE -fasynchronous-unwind-tables -fno-lto $<$<CONFIG:>:-O2>)
  target_link_libraries(${target} PUBLIC -pthread PRIVATE -ldl)
  if(type STREQUAL STATIC OR NOT DEFINED lull_NODELETE OR lull_NODELETE)
    target_link_options(${target} INTERFACE -Wl,-z,nodelete)
  endif()
endfunction()

# _lull_shared(TARGET VERSION-SCRIPT SOURCE...)
function(_lull_shared target script)
  _lull_library(${target} SHARED ${target} ${ARGN})
  target_link_options(${target} PRIVATE -Wl,-z,nodelete)
  # Meson would pass the script on to the user's own libraries, and so hide all of their names.
  if(NOT MESON_PS_LOADED)
    target_link_options(${target} PRIVATE "-Wl,--version-script=${PROJECT_SOURCE_DIR}/${script}")
  endif()
endfunction()

# _lull_cxx(TARGET LIBRARY FILE-OF-LIBRARY)
function(_lull_cxx target library file)
  if(MESON_PS_LOADED)
    # Meson links nothing for an interface target, and finds another's libraries only by their files.
    file(TOUCH "${PROJECT_BINARY_DIR}/empty.c")
    add_library(${target} STATIC EXCLUDE_FROM_ALL "${PROJECT_BINARY_DIR}/empty.c")
    set_target_properties(${target} PROPERTIES IMPORTED_LOCATION ${file} POSITION_INDEPENDENT_CODE ON)
  else()
    add_library(${target} INTERFACE)
  endif()
  target_include_directories(${target} SYSTEM INTERFACE lib/cxx/include)
  target_compile_features(${target} INTERFACE cxx_std_20)
  target_link_libraries(${target} INTERFACE ${library})
endfunction()

_lull_read_sources(core libcore lib lib/containers lib/values kernel-shims)
list(APPEND core arch/${arch}/copy.c)
_lull_shared(lull lib/lull.map ${core})
_lull_library(lull-static STATIC lull ${core})
if(lull_HAVE_NUMA)
  target_link_options(lull-static INTERFACE -Wl,-u,numa_available)
  target_link_libraries(lull-static INTERFACE -lnuma)
endif()
_lull_cxx(lull-cxx lull liblull.so)
_lull_cxx(lull-cxx-static lull-static liblull.a)
add_library(lull::lull ALIAS lull)
add_library(lull::static ALIAS lull-static)
add_library(lull::cxx ALIAS lull-cxx)
add_library(lull::cxx-static ALIAS lull-cxx-static)

if(lull_HAVE_URING)
  _lull_read_sources(uring liblull_uring lib/uring)
  _lull_shared(lull-uring lib/uring/lull-uring.map ${uring})
  target_compile_options(lull-uring PRIVATE "-include${PROJECT_SOURCE_DIR}/lib/uring/shim-names.h")
  target_link_libraries(lull-uring PUBLIC lull -luring)
  add_library(lull::uring ALIAS lull-uring)
endif()
