pkginclude_HEADERS += \
	lib/include/lull/list.h \
	lib/include/lull/map.h

lib_libcore_la_SOURCES += \
	lib/containers/inlines.c \
	lib/containers/latch.c lib/containers/latch.h \
	lib/containers/list.c \
	lib/containers/map.c \
	lib/containers/memory.h \
	lib/containers/table.c lib/containers/table.h

# The benchmark includes liburcu if that is installed when it is built.
EXTRA_PROGRAMS += bench/map
CLEANFILES += bench/map
ask_about_lfht = $(PKG_CONFIG) --silence-errors liburcu-memb liburcu-cds
ask_for_lfht_libs = $(ask_about_lfht) --libs
bench_map_CPPFLAGS = $(AM_CPPFLAGS) `$(ask_about_lfht) --cflags && echo -DHAVE_URCU`
bench_map_LDADD = lib/liblull.la `$(ask_for_lfht_libs)`
bench_map_DEPENDENCIES = lib/liblull.la

include tests/containers/local.mk
