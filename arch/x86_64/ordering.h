/* How lull's inline code orders memory on x86_64. Part of <lull/abi.h>; not for direct use. */
#ifndef LULL_ORDERING_H
#define LULL_ORDERING_H

#ifndef __x86_64__
#error "these headers belong to a lull that was built for x86_64"
#endif

/* A misaligned access may split, but never within a byte. */
#define LULL_ABI_WORD_ALIGNMENT 1

/* Total store order lets only a load pass a store, which neither fence forbids. */
#define LULL_ABI_FENCE_ACQUIRE() __asm__ __volatile__("" : : : "memory")
#define LULL_ABI_FENCE_RELEASE() __asm__ __volatile__("" : : : "memory")

/* Each is a mov. */
#define LULL_ABI_LOAD_ACQUIRE(p) __atomic_load_n(p, __ATOMIC_ACQUIRE)
#define LULL_ABI_STORE_RELAXED(p, value) __atomic_store_n(p, value, __ATOMIC_RELAXED)
#define LULL_ABI_STORE_RELEASE(p, value) __atomic_store_n(p, value, __ATOMIC_RELEASE)

/*
 * See LULL_ABI_OWN in <lull/abi.h>. The offset is the same in every thread, and may be kept. gcc's
 * own load does just that and goes through %fs, unless a sanitizer needs the address.
 */
#if !defined(__clang__) && !defined(__SANITIZE_ADDRESS__) && !defined(__SANITIZE_THREAD__)
#define LULL_ABI_LOAD_STATIC_TLS(to, name)                                                         \
    __asm__ __volatile__("mov {%1, %0|%0, %1}" : "=r"(to) : "m"(name))
#else
#define LULL_ABI_LOAD_STATIC_TLS(to, name)                                                         \
    __asm__("mov {" #name "@gottpoff(%%rip), %0|%0, qword ptr " #name "@gottpoff[rip]}"            \
            : "=r"(to));                                                                           \
    __asm__ __volatile__("mov {%%fs:(%1), %0|%0, qword ptr fs:[%1]}"                               \
                         : "=r"(to)                                                                \
                         : "r"(to)                                                                 \
                         : "memory")
#endif

#endif
