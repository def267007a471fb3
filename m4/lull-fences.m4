# LULL_FENCES: asymmetric fences, or ordinary ones with --enable-symmetric-fences.
#
# A program compiled with free light fences is unsafe on the symmetric library, so that library has
# a soname of its own and the loader never pairs them.
AC_DEFUN([LULL_FENCES], [
AC_ARG_ENABLE([symmetric-fences],
  [AS_HELP_STRING([--enable-symmetric-fences],
    [use ordinary fences, for hosts that deny both membarrier and sched_setaffinity])])
AS_IF([test "x$enable_symmetric_fences" = xyes],
  [lull_fences=symmetric LULL_SYMMETRIC_FENCES=1 LULL_LT_RELEASE="-release symmetric"],
  [lull_fences=asymmetric LULL_SYMMETRIC_FENCES=0 LULL_LT_RELEASE=])
AC_SUBST([LULL_SYMMETRIC_FENCES])
AC_SUBST([LULL_LT_RELEASE])
])
