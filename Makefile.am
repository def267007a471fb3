# One non-recursive build. Each folder's local.mk adds to the variables that start here.
ACLOCAL_AMFLAGS = -I m4

PUBLIC_CPPFLAGS = -I$(top_builddir)/lib/include -I$(top_srcdir)/lib/include
AM_CPPFLAGS = -D_GNU_SOURCE $(PUBLIC_CPPFLAGS) -I$(top_srcdir) -I$(top_srcdir)/arch/$(LULL_ARCH_DIR)
# Exceptions need the unwind tables, which gcc 12 leaves out on riscv64.
AM_CFLAGS = -std=gnu11 -pthread -fvisibility=hidden -fasynchronous-unwind-tables $(WARNING_CFLAGS)
# Tests are real executables, not wrapper scripts. What is installed sets its own _LDFLAGS.
AM_LDFLAGS = -pthread -no-install

pkgconfigdir = $(libdir)/pkgconfig

bin_PROGRAMS =
check_PROGRAMS =
check_LTLIBRARIES =
EXTRA_PROGRAMS =
lib_LTLIBRARIES =
noinst_LTLIBRARIES =
include_HEADERS =
pkginclude_HEADERS =
pkgconfig_DATA =
dist_man_MANS =
TESTS =
CLEANFILES =
CLEAN_LOCAL =
INSTALL_DATA_HOOKS =
INSTALL_EXEC_HOOKS =
UNINSTALL_HOOKS =
EXTRA_DIST = .clang-format .clang-tidy CMakeLists.txt CONTRIBUTING.md LICENSE bootstrap run
dist_doc_DATA = NEWS \
	docs/architectures.md docs/building.md docs/conformance.md docs/design.md docs/guarantees.md \
	docs/guide.md docs/migrating.md docs/performance.md docs/performance.svg docs/tuning.md \
	docs/verification.md

include lib/local.mk
include arch/local.mk
include kernel-shims/local.mk
include lib/containers/local.mk
include lib/urcu/local.mk
include lib/values/local.mk
include lib/uring/local.mk
include lib/cxx/local.mk
include tools/local.mk
include tests/local.mk
include tests/torture/local.mk
include tests/blocks/local.mk
include tests/numa/local.mk
include tests/containers/local.mk
include tests/urcu/local.mk
include tests/values/local.mk
include tests/uring/local.mk
include tests/server/local.mk
include tests/cxx/local.mk
include bench/local.mk
include man/local.mk

clean-local: $(CLEAN_LOCAL)
install-data-hook: $(INSTALL_DATA_HOOKS)
uninstall-hook: $(UNINSTALL_HOOKS)

install-exec-hook: $(INSTALL_EXEC_HOOKS)
	@test -n '$(DESTDIR)' || $(SHELL) '$(srcdir)/tools/after-install.sh' '$(libdir)'
