pkginclude_HEADERS += \
	lib/include/lull/cell.h \
	lib/include/lull/handle.h \
	lib/include/lull/hash.h \
	lib/include/lull/list.h \
	lib/include/lull/map.h \
	lib/include/lull/queue.h \
	lib/include/lull/turn.h

lib_libcore_la_SOURCES += \
	lib/containers/cell.c \
	lib/containers/hash.c \
	lib/containers/latch.c lib/containers/latch.h \
	lib/containers/list.c \
	lib/containers/map.c lib/containers/map.h \
	lib/containers/map-bulk.c \
	lib/containers/map-handles.c \
	lib/containers/map-read.c \
	lib/containers/map-walk.c \
	lib/containers/map-write.c lib/containers/map-write.h \
	lib/containers/memory.h \
	lib/containers/protection.h \
	lib/containers/queue.c lib/containers/queue.h \
	lib/containers/queue-pop.c \
	lib/containers/queue-push.c \
	lib/containers/ready-fd.c lib/containers/ready-fd.h \
	lib/containers/room.h \
	lib/containers/siphash.h \
	lib/containers/sleepers.c lib/containers/sleepers.h \
	lib/containers/table.c lib/containers/table.h \
	lib/containers/turn.c lib/containers/turn.h
