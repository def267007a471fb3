# LULL_ARCH: choose the folder under arch/ for the host, and the header that it installs.
AC_DEFUN([LULL_ARCH], [
lull_supported="lull supports little-endian 64-bit x86_64, aarch64, riscv64 and ppc64le"
AS_CASE([$host_cpu],
  [x86_64], [LULL_ARCH_DIR=x86_64 lull_arch_macro=__x86_64__],
  [aarch64], [LULL_ARCH_DIR=aarch64 lull_arch_macro=__aarch64__],
  [riscv64], [LULL_ARCH_DIR=riscv64 lull_arch_macro=__riscv],
  [powerpc64le], [LULL_ARCH_DIR=ppc64le lull_arch_macro=__powerpc64__],
  [AC_MSG_ERROR([$lull_supported, not $host_cpu])])

# The triplet does not show -m32, x32, or a cross compiler given without --host.
AC_COMPILE_IFELSE([AC_LANG_SOURCE([[
#if !defined($lull_arch_macro) || !defined(__LP64__) || __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__
#error
#endif
extern int x;]])], [],
  [AC_MSG_ERROR([$lull_supported, but "$CC $CFLAGS" does not build for 64-bit $host_cpu: check CC, CFLAGS and --host])])

AC_SUBST([LULL_ARCH_DIR])
AM_CONDITIONAL([ARCH_X86_64], [test $LULL_ARCH_DIR = x86_64])
AM_CONDITIONAL([ARCH_AARCH64], [test $LULL_ARCH_DIR = aarch64])
AM_CONDITIONAL([ARCH_RISCV64], [test $LULL_ARCH_DIR = riscv64])
AM_CONDITIONAL([ARCH_PPC64LE], [test $LULL_ARCH_DIR = ppc64le])
AC_CONFIG_LINKS([lib/include/lull/ordering.h:arch/$LULL_ARCH_DIR/ordering.h])
])
