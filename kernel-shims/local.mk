lib_libcore_la_SOURCES += \
	kernel-shims/clock.h \
	kernel-shims/cpu-tour.c \
	kernel-shims/cpu-tour.h \
	kernel-shims/cpus.c \
	kernel-shims/cpus.h \
	kernel-shims/descriptors.c \
	kernel-shims/descriptors.h \
	kernel-shims/futex.c \
	kernel-shims/futex.h \
	kernel-shims/keep-errno.h \
	kernel-shims/membarrier.c \
	kernel-shims/membarrier.h \
	kernel-shims/pages.c \
	kernel-shims/pages.h \
	kernel-shims/signals.c \
	kernel-shims/signals.h \
	kernel-shims/threads.c \
	kernel-shims/threads.h \
	kernel-shims/topology.c \
	kernel-shims/topology.h
