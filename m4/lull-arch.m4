# LULL_ARCH: choose the folder under arch/ for the host.
AC_DEFUN([LULL_ARCH], [
AS_CASE([$host_cpu],
  [x86_64], [LULL_ARCH_DIR=x86_64],
  [aarch64], [LULL_ARCH_DIR=aarch64],
  [riscv64], [LULL_ARCH_DIR=riscv64],
  [powerpc64le], [LULL_ARCH_DIR=ppc64le],
  [AC_MSG_ERROR([lull supports x86_64, aarch64, riscv64 and ppc64le, not $host_cpu])])
AC_SUBST([LULL_ARCH_DIR])
])
