# LULL_LIBRARY(option, VARIABLE, library, header, function, Debian package, Fedora package)
# Require a library unless --without-option was given. Sets HAVE_VARIABLE and VARIABLE_LIBS.
AC_DEFUN([LULL_LIBRARY], [
AC_ARG_WITH([$1], [AS_HELP_STRING([--without-$1], [build without lib$3])], [], [with_$1=yes])
AS_IF([test "x$with_$1" != xno], [
  AC_CHECK_HEADER([$4], [AC_CHECK_LIB([$3], [$5], [$2_LIBS=-l$3])])
  AS_IF([test -z "$$2_LIBS"],
    [AC_MSG_ERROR([lib$3 is missing or too old: install $6 (Debian, Ubuntu) or $7 (Fedora), or pass --without-$1])])
  AC_DEFINE([HAVE_$2], [1])
])
AC_SUBST([$2_LIBS])
AM_CONDITIONAL([HAVE_$2], [test "x$with_$1" != xno])
])

# LULL_DEPENDENCIES: libnuma and liburing for the library, and Check for the tests if it is there.
AC_DEFUN([LULL_DEPENDENCIES], [
LULL_LIBRARY([numa], [NUMA], [numa], [numa.h], [numa_node_to_cpus], [libnuma-dev], [numactl-devel])
# lull loads libnuma when it is needed. Only a static program links it, with NUMA_LIBS.
AS_IF([test "x$with_numa" != xno], [
  AC_CHECK_FUNC([dlsym], [], [DL_LIBS=-ldl])
  NUMA_LIBS="-Wl,-u,numa_available $NUMA_LIBS $DL_LIBS"
])
AC_SUBST([DL_LIBS])
LULL_LIBRARY([uring], [URING], [uring], [liburing.h], [io_uring_get_events],
  [liburing-dev], [liburing-devel])

AC_ARG_WITH([check], [AS_HELP_STRING([--without-check], [run the tests without the Check library])])
lull_test_runner=built-in
AS_IF([test "x$with_check" != xno && test "x$cross_compiling" != xyes], [
  PKG_CHECK_MODULES([CHECK], [check >= 0.13], [lull_test_runner=Check], [
    AS_IF([test "x$with_check" = xyes],
      [AC_MSG_ERROR([Check is missing: install check (Debian, Ubuntu) or check-devel (Fedora)])])])
])
AM_CONDITIONAL([HAVE_CHECK], [test "$lull_test_runner" = Check])
])
