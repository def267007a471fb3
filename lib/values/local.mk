pkginclude_HEADERS += \
	lib/include/lull/memcpy.h \
	lib/include/lull/seqlock.h \
	lib/include/lull/synchronized.h

lib_libcore_la_SOURCES += \
	lib/values/memcpy.c \
	lib/values/seqlock.c \
	lib/values/synchronized.c
