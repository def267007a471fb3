/* How lull's inline code orders memory on aarch64. Part of <lull/abi.h>; not for direct use. */
#ifndef LULL_ORDERING_H
#define LULL_ORDERING_H

#ifndef __aarch64__
#error "these headers belong to a lull that was built for aarch64"
#endif

/* Normal memory takes misaligned accesses, and each of their bytes is single-copy atomic. */
#define LULL_ABI_WORD_ALIGNMENT 1

/* A release must hold back earlier loads too, which dmb ishst would not. */
#define LULL_ABI_FENCE_ACQUIRE() __asm__ __volatile__("dmb ishld" : : : "memory")
#define LULL_ABI_FENCE_RELEASE() __asm__ __volatile__("dmb ish" : : : "memory")

/* ldar, str and stlr. */
#define LULL_ABI_LOAD_ACQUIRE(p) __atomic_load_n(p, __ATOMIC_ACQUIRE)
#define LULL_ABI_STORE_RELAXED(p, value) __atomic_store_n(p, value, __ATOMIC_RELAXED)
#define LULL_ABI_STORE_RELEASE(p, value) __atomic_store_n(p, value, __ATOMIC_RELEASE)

/* See LULL_ABI_OWN in <lull/abi.h>. The offset is the same in every thread, and may be kept. */
#define LULL_ABI_LOAD_STATIC_TLS(to, name)                                                         \
    __asm__("adrp %0, :gottprel:" #name "\n\tldr %0, [%0, #:gottprel_lo12:" #name "]" : "=r"(to)); \
    __asm__ __volatile__("mrs %0, tpidr_el0\n\tldr %0, [%0, %1]" : "=&r"(to) : "r"(to) : "memory")

#endif
