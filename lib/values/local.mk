pkginclude_HEADERS += \
	lib/include/lull/memcpy.h

lib_libcore_la_SOURCES += \
	lib/values/inlines.c \
	lib/values/memcpy.c
