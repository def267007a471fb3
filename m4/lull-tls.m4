# LULL_TLS: static thread-local storage, or dynamic with --disable-static-tls.
AC_DEFUN([LULL_TLS], [
AC_ARG_ENABLE([static-tls],
  [AS_HELP_STRING([--disable-static-tls],
    [be slower, where dlopen says "cannot allocate memory in static TLS block"])])
AS_IF([test "x$enable_static_tls" = xno], [LULL_DYNAMIC_TLS=1], [LULL_DYNAMIC_TLS=0])
AC_SUBST([LULL_DYNAMIC_TLS])

# Inlined into a program, the library would keep a thread's addresses across a switch of fibers.
AS_CASE([" $CFLAGS"], [*" -flto"*], [CFLAGS="$CFLAGS -fno-lto"])
])
