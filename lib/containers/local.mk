pkginclude_HEADERS += \
	lib/include/lull/cell.h \
	lib/include/lull/handle.h \
	lib/include/lull/list.h \
	lib/include/lull/map.h \
	lib/include/lull/queue.h

lib_libcore_la_SOURCES += \
	lib/containers/cell.c \
	lib/containers/latch.c lib/containers/latch.h \
	lib/containers/list.c \
	lib/containers/map.c lib/containers/map.h \
	lib/containers/map-read.c \
	lib/containers/map-write.c \
	lib/containers/memory.h \
	lib/containers/protection.h \
	lib/containers/queue.c \
	lib/containers/sleepers.h \
	lib/containers/table.c lib/containers/table.h
