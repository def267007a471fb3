# LULL_CXX: what the C++ headers need from configure.
AC_DEFUN([LULL_CXX], [:])
