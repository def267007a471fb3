/* How lull's inline code orders memory on riscv64. Part of <lull/abi.h>; not for direct use. */
#ifndef LULL_ORDERING_H
#define LULL_ORDERING_H

#ifndef __riscv
#error "these headers belong to a lull that was built for riscv64"
#endif

/* A misaligned access may trap, and then takes the firmware hundreds of cycles. */
#define LULL_ABI_WORD_ALIGNMENT 8

/* The RVWMO mappings. Older gcc would make both the full fence, device accesses included. */
#define LULL_ABI_FENCE_ACQUIRE() __asm__ __volatile__("fence r,rw" : : : "memory")
#define LULL_ABI_FENCE_RELEASE() __asm__ __volatile__("fence rw,w" : : : "memory")

/* Older gcc also turns every atomic store into amoswap, so spell out the mappings of these too. */
#if __GNUC__ < 14 && !defined(__clang__) && !defined(__SANITIZE_THREAD__)
#define LULL_ABI_LOAD_ACQUIRE(p)                                                                   \
    __extension__({                                                                                \
        __typeof__(__atomic_load_n(p, 0)) lull_abi_loaded = __atomic_load_n(p, __ATOMIC_RELAXED);  \
        LULL_ABI_FENCE_ACQUIRE();                                                                  \
        lull_abi_loaded;                                                                           \
    })
#define LULL_ABI_STORE_RELAXED(p, value)                                                           \
    __extension__({                                                                                \
        volatile __typeof__(*(p)) *lull_abi_target = (p);                                          \
        *lull_abi_target = (value);                                                                \
        (void)0;                                                                                   \
    })
#define LULL_ABI_STORE_RELEASE(p, value)                                                           \
    __extension__({                                                                                \
        LULL_ABI_FENCE_RELEASE();                                                                  \
        LULL_ABI_STORE_RELAXED(p, value);                                                          \
    })
#else
#define LULL_ABI_LOAD_ACQUIRE(p) __atomic_load_n(p, __ATOMIC_ACQUIRE)
#define LULL_ABI_STORE_RELAXED(p, value) __atomic_store_n(p, value, __ATOMIC_RELAXED)
#define LULL_ABI_STORE_RELEASE(p, value) __atomic_store_n(p, value, __ATOMIC_RELEASE)
#endif

/* See LULL_ABI_OWN in <lull/abi.h>. The offset is the same in every thread, and may be kept. */
#define LULL_ABI_LOAD_STATIC_TLS(to, name)                                                         \
    __asm__("la.tls.ie %0, " #name : "=r"(to));                                                    \
    __asm__ __volatile__("add %0, %1, tp\n\tld %0, 0(%0)" : "=r"(to) : "r"(to) : "memory")

#endif
