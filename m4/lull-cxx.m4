# LULL_CXX: the C++ interface is headers only, so configure looks for no C++ compiler.
AC_DEFUN([LULL_CXX], [AC_CONFIG_FILES([lib/cxx/lull-cxx.pc])])
