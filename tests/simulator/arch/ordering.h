/* How lull's inline code orders memory on the simulated processor: exactly as C11 says. */
#ifndef LULL_ORDERING_H
#define LULL_ORDERING_H

#define LULL_ABI_WORD_ALIGNMENT 1

#define LULL_ABI_FENCE_ACQUIRE() __atomic_thread_fence(__ATOMIC_ACQUIRE)
#define LULL_ABI_FENCE_RELEASE() __atomic_thread_fence(__ATOMIC_RELEASE)

#define LULL_ABI_LOAD_ACQUIRE(p) __atomic_load_n(p, __ATOMIC_ACQUIRE)
#define LULL_ABI_STORE_RELAXED(p, value) __atomic_store_n(p, value, __ATOMIC_RELAXED)
#define LULL_ABI_STORE_RELEASE(p, value) __atomic_store_n(p, value, __ATOMIC_RELEASE)

#define LULL_ABI_LOAD_STATIC_TLS(to, name) ((to) = (name))

/*
 * A light fence is an empty __asm__ __volatile__(...), which the instrumentation does not report.
 * This adds a call to it. Nothing else in lib/ is spelled that way.
 */
void sim_light_fence(void);
#define __volatile__(...)                                                                          \
    ("");                                                                                          \
    sim_light_fence()

#endif
