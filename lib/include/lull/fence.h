/*
 * Asymmetric fences. A light fence and a heavy fence order memory as two ordinary fences would, and
 * so do two heavy ones. Two light fences order nothing between threads.
 *
 * `order` is a memory_order_* or __ATOMIC_* value. Any other aborts.
 */
#ifndef LULL_FENCE_H
#define LULL_FENCE_H

#include <lull/abi.h>

LULL_ABI_BEGIN

/* The light fence itself. lull's protocols use this, and tell ThreadSanitizer more exactly. */
LULL_ABI_PART void lull_abi_fence_light(int order)
{
#if LULL_SYMMETRIC_FENCES
    __atomic_thread_fence(order);
#else
    (void)order;
    /* Not a signal fence, for which clang 14 emits a real one on riscv64 and ppc64le. */
    __asm__ __volatile__("" : : : "memory");
#endif
}

LULL_ABI_EXPORT void lull_abi_fence_announce(int order);

/*
 * The side that runs often: it binds the compiler and emits no instruction.
 *
 * Context:  any; async-signal-safe.
 * Ordering: as atomic_thread_fence(order), towards heavy fences only.
 */
LULL_ABI_INLINE void lull_fence_light(int order)
{
    if (order < __ATOMIC_RELAXED || order > __ATOMIC_SEQ_CST)
        lull_abi_bad_order("lull_fence_light", order);
    if (order == __ATOMIC_RELAXED)
        return;
    if (LULL_ABI_THREAD_SANITIZER)
        lull_abi_fence_announce(order);
    lull_abi_fence_light(order);
}

/*
 * The side that runs seldom: it makes every running thread of the process execute a fence, which
 * takes microseconds. Concurrent callers share one.
 *
 * Context:  any; async-signal-safe. Aborts if the host allows no safe way to do it.
 * Ordering: as atomic_thread_fence(order), towards light, heavy and ordinary fences.
 */
LULL_ABI_EXPORT void lull_fence_heavy(int order);

LULL_ABI_END

#ifdef __cplusplus
/* Since C++20, std::memory_order does not convert to int by itself. */
extern "C++" {
template <class Order>
inline void lull_fence_light(Order order)
{
    lull_fence_light(static_cast<int>(order));
}

template <class Order>
inline void lull_fence_heavy(Order order)
{
    lull_fence_heavy(static_cast<int>(order));
}
}
#endif

#endif
