pkginclude_HEADERS += \
	lib/include/lull/list.h \
	lib/include/lull/map.h

lib_libcore_la_SOURCES += \
	lib/containers/latch.c lib/containers/latch.h \
	lib/containers/list.c \
	lib/containers/map.c \
	lib/containers/memory.h \
	lib/containers/table.c lib/containers/table.h
