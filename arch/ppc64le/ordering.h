/* How lull's inline code orders memory on ppc64le. Part of <lull/abi.h>; not for direct use. */
#ifndef LULL_ORDERING_H
#define LULL_ORDERING_H

#ifndef __powerpc64__
#error "these headers belong to a lull that was built for ppc64le"
#endif

/* POWER8 and later make misaligned accesses to cacheable memory in hardware. */
#define LULL_ABI_WORD_ALIGNMENT 1

/* lwsync orders everything but a store before a load. */
#define LULL_ABI_FENCE_ACQUIRE() __asm__ __volatile__("lwsync" : : : "memory")
#define LULL_ABI_FENCE_RELEASE() __asm__ __volatile__("lwsync" : : : "memory")

/* A load, a branch on it and isync; a store; lwsync and a store. */
#define LULL_ABI_LOAD_ACQUIRE(p) __atomic_load_n(p, __ATOMIC_ACQUIRE)
#define LULL_ABI_STORE_RELAXED(p, value) __atomic_store_n(p, value, __ATOMIC_RELAXED)
#define LULL_ABI_STORE_RELEASE(p, value) __atomic_store_n(p, value, __ATOMIC_RELEASE)

/*
 * See LULL_ABI_OWN in <lull/abi.h>. The linker rewrites these three together. They need the TOC in
 * r2, which any function that may call the library has, unless it is built for POWER10.
 */
#ifndef __PCREL__
#define LULL_ABI_LOAD_STATIC_TLS(to, name)                                                         \
    __asm__ __volatile__("addis %0, 2, " #name "@got@tprel@ha\n\t"                                 \
                         "ld %0, " #name "@got@tprel@l(%0)\n\t"                                    \
                         "ldx %0, %0, " #name "@tls"                                               \
                         : "=b"(to)                                                                \
                         :                                                                         \
                         : "memory")
#endif

#endif
