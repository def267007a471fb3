lib_libcore_la_SOURCES += \
	arch/aarch64/arch.h \
	arch/ppc64le/arch.h \
	arch/riscv64/arch.h \
	arch/x86_64/arch.h
