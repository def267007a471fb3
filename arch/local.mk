# configure links this to the host's ordering.h.
nodist_pkginclude_HEADERS += lib/include/lull/ordering.h

lib_libcore_la_SOURCES += arch/copy.h arch/vector-loop.h arch/word-loop.h
if ARCH_AARCH64
lib_libcore_la_SOURCES += arch/aarch64/arch.h arch/aarch64/copy.c arch/aarch64/ordering.h
endif
if ARCH_PPC64LE
lib_libcore_la_SOURCES += arch/ppc64le/arch.h arch/ppc64le/copy.c arch/ppc64le/ordering.h
endif
if ARCH_RISCV64
lib_libcore_la_SOURCES += arch/riscv64/arch.h arch/riscv64/copy.c arch/riscv64/ordering.h
endif
if ARCH_X86_64
lib_libcore_la_SOURCES += arch/x86_64/arch.h arch/x86_64/copy.c arch/x86_64/ordering.h
endif
