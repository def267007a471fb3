# LULL_WARNINGS: the warnings that the compiler knows, as errors only with --enable-werror.
AC_DEFUN([LULL_WARNINGS], [
AC_ARG_ENABLE([werror], [AS_HELP_STRING([--enable-werror], [treat warnings as errors])])
lull_saved_CFLAGS=$CFLAGS
WARNING_CFLAGS="-Wall -Wextra -Wpedantic -Wshadow -Wconversion -Wundef -Wvla -Wformat=2"
WARNING_CFLAGS="$WARNING_CFLAGS -Wstrict-prototypes -Wmissing-prototypes -Wwrite-strings"

# gcc warns that ThreadSanitizer ignores fences; lib/sanitizer.h makes up for that.
CFLAGS="$CFLAGS -Werror -Wtsan"
AC_COMPILE_IFELSE([AC_LANG_SOURCE([[extern int x;]])], [WARNING_CFLAGS="$WARNING_CFLAGS -Wno-tsan"])
CFLAGS=$lull_saved_CFLAGS

AS_IF([test "x$enable_werror" = xyes], [WARNING_CFLAGS="$WARNING_CFLAGS -Werror"])
AC_SUBST([WARNING_CFLAGS])
])
