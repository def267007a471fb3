include_HEADERS += lib/include/lull.h
pkginclude_HEADERS += \
	lib/include/lull/abi.h \
	lib/include/lull/fence.h \
	lib/include/lull/hazptr.h \
	lib/include/lull/rcu.h \
	lib/include/lull/retire.h \
	lib/include/lull/runtime.h
nodist_pkginclude_HEADERS = lib/include/lull/config.h
pkgconfig_DATA += lib/lull.pc

# All of the code, with its internal names still in reach of lull-info and a few tests.
noinst_LTLIBRARIES += lib/libcore.la
lib_libcore_la_LDFLAGS =
lib_libcore_la_LIBADD = $(NUMA_LIBS)
lib_libcore_la_SOURCES = \
	lib/common.h \
	lib/event.h \
	lib/exports.c \
	lib/fence.c lib/fence.h \
	lib/init.c lib/init.h \
	lib/log.c lib/log.h \
	lib/parse.c lib/parse.h \
	lib/registry.c lib/registry.h \
	lib/sanitizer.h \
	lib/settings.c lib/settings.h \
	lib/stats.h

# nodelete: our threads and our key's destructor outlive a dlclose().
lib_LTLIBRARIES += lib/liblull.la
lib_liblull_la_SOURCES =
lib_liblull_la_LIBADD = lib/libcore.la
lib_liblull_la_LDFLAGS = -pthread -version-info $(LULL_LT_VERSION) $(LULL_LT_RELEASE) \
	-Wl,--version-script=$(top_srcdir)/lib/lull.map -Wl,-z,nodelete
EXTRA_lib_liblull_la_DEPENDENCIES = lib/lull.map
EXTRA_DIST += lib/lull.map
