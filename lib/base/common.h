/* Shorthand that the whole library uses. Internal names with linkage begin with lull__. */
#ifndef LULL_COMMON_H
#define LULL_COMMON_H

#include "arch.h"
#include "kernel-shims/clock.h"
#include "kernel-shims/keep-errno.h"
#include "kernel-shims/no-cancellation.h"

#include <lull/fence.h>

#include <stdatomic.h>

#define likely(condition) __builtin_expect(!!(condition), 1)
#define unlikely(condition) __builtin_expect(!!(condition), 0)
#define ALWAYS_INLINE static inline __attribute__((always_inline))
#define NOINLINE __attribute__((noinline))
#define OWN_LINE _Alignas(ARCH_CACHE_LINE)

#define LENGTH_OF(array) (sizeof(array) / sizeof(*(array)))

/* The struct that has *pointer as its `member`, or NULL for NULL. */
#define CONTAINER(pointer, type, member) ((type *)step_back(pointer, offsetof(type, member)))

static inline void *step_back(const void *pointer, size_t offset)
{
    return pointer ? (char *)pointer - offset : NULL;
}

/* NOLINTBEGIN(bugprone-macro-parentheses): `item` is being declared */
#define FOR_EACH(item, first, link)                                                                \
    for (__typeof__(*(first)) *item = (first); item; item = item->link)
/* NOLINTEND(bugprone-macro-parentheses) */

#define load_relaxed(object) atomic_load_explicit(object, memory_order_relaxed)
#define load_acquire(object) atomic_load_explicit(object, memory_order_acquire)
#define store_relaxed(object, value) atomic_store_explicit(object, value, memory_order_relaxed)
#define store_release(object, value) atomic_store_explicit(object, value, memory_order_release)
#define add_relaxed(object, value) atomic_fetch_add_explicit(object, value, memory_order_relaxed)
#define fence_full() atomic_thread_fence(memory_order_seq_cst)
#define fence_light() lull_abi_fence_light(memory_order_seq_cst)

/* Keep this thread's accesses in order for its own signal handlers. */
#define fence_signals() __asm__ volatile("" ::: "memory")

/* Add to a counter that has one writer at a time. */
#define add_alone(object, value) store_relaxed(object, load_relaxed(object) + (value))

/*
 * Push onto a list that others walk, or take whole, without a lock. Releases, so that whoever
 * acquires the head sees the item complete. Async-signal-safe.
 */
#define push_shared(head, item, link)                                                              \
    do {                                                                                           \
        __typeof__(item) first_ = load_relaxed(head);                                              \
        do                                                                                         \
            (item)->link = first_;                                                                 \
        while (!atomic_compare_exchange_weak(head, &first_, item));                                \
    } while (0)

static inline uint64_t min_u64(uint64_t a, uint64_t b)
{
    return a < b ? a : b;
}

static inline uint64_t max_u64(uint64_t a, uint64_t b)
{
    return a > b ? a : b;
}

/* a - b, or 0 if b is the greater. */
static inline uint64_t excess(uint64_t a, uint64_t b)
{
    return a > b ? a - b : 0;
}

#endif
