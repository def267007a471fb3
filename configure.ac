AC_PREREQ([2.69])
m4_define([lull_major], [0])
m4_define([lull_minor], [3])
m4_define([lull_patch], [0])
AC_INIT([lull], [lull_major.lull_minor.lull_patch])
AC_SUBST([LULL_VERSION_MAJOR], [lull_major])
AC_SUBST([LULL_VERSION_MINOR], [lull_minor])
AC_SUBST([LULL_VERSION_PATCH], [lull_patch])

# libtool's current:revision:age. CONTRIBUTING.md says when each moves.
AC_SUBST([LULL_LT_VERSION], [2:0:2])

AC_CONFIG_SRCDIR([lib/include/lull.h])
AC_CONFIG_AUX_DIR([build-aux])
AC_CONFIG_MACRO_DIRS([m4])
AC_REQUIRE_AUX_FILE([tap-driver.sh])
AC_CANONICAL_HOST
AM_INIT_AUTOMAKE([1.14 foreign subdir-objects tar-ustar -Wall])
AM_SILENT_RULES([yes])

AS_CASE([$host_os], [linux*], [], [AC_MSG_ERROR([lull runs on Linux only, not on $host_os])])

AC_PROG_CC
AC_PROG_AWK
AM_PROG_AR
LT_INIT
PKG_PROG_PKG_CONFIG

LULL_ARCH
LULL_WARNINGS
LULL_FENCES
LULL_TLS
LULL_DEPENDENCIES

AC_CONFIG_FILES([Makefile lib/lull.pc lib/include/lull/config.h])
AC_CONFIG_FILES([lib/cxx/lull-cxx.pc lib/urcu/liburcu.pc lib/uring/lull-uring.pc])
AC_CONFIG_FILES([lib/lull-config.cmake lib/lull-config-version.cmake])
AC_OUTPUT

AC_MSG_NOTICE([

  lull $PACKAGE_VERSION

  prefix         $prefix
  architecture   $LULL_ARCH_DIR
  libraries      shared: $enable_shared, static: $enable_static
  fences         $lull_fences
  NUMA           $with_numa
  io_uring       $with_uring
  test runner    $lull_test_runner
])
