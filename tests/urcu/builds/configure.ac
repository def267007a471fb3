# The two ways in which a project finds liburcu. tools/checks/urcu.sh adds client.c.
AC_INIT([client], [1])
AM_INIT_AUTOMAKE([foreign])
AC_PROG_CC
PKG_CHECK_MODULES([URCU], [liburcu >= 0.13])
AC_CHECK_HEADER([urcu.h], [], [AC_MSG_ERROR([no urcu.h])])
AC_CHECK_LIB([urcu], [urcu_memb_call_rcu], [:], [AC_MSG_ERROR([no liburcu])])
AC_CONFIG_FILES([Makefile])
AC_OUTPUT
