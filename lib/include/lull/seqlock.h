/*
 * Seqlocks, for a small value that is read often and holds no pointer to follow. Readers write
 * nothing and never hold up a writer: they copy the value, and start again if a writer overlapped.
 * Writers exclude each other. See lull_seqlock(3).
 *
 * A lock may guard any memory, provided that readers read it only with lull_memcpy_load() and
 * writers write it only with lull_memcpy_store(), or with atomics. Relaxed order is enough.
 */
#ifndef LULL_SEQLOCK_H
#define LULL_SEQLOCK_H

#include <lull/memcpy.h>

LULL_ABI_BEGIN

/* LULL_SEQLOCK_INIT, or all zero, is ready for use. It needs no destroying. */
typedef struct lull_seqlock {
    uint64_t lull_abi_sequence;          /* odd during a write; only writers write it */
    struct lull_seqlock *lull_abi_outer; /* the writer's: the lock it took before this one */
} lull_seqlock;

/* clang-format off */
#define LULL_SEQLOCK_INIT {0, LULL_ABI_NULL}
/* clang-format on */

/* Wait until no write is in progress, and return a ticket. */
LULL_ABI_EXPORT uint64_t lull_abi_seqlock_wait(const lull_seqlock *lock);

/*
 * Begin an attempt to read, and return the ticket for lull_seqlock_read_retry().
 *
 * Context:  waits for a write in progress, and aborts if that is this thread's. Async-signal-safe
 *           if the interrupted thread cannot be writing under this lock.
 * Ordering: each write that has ended happens before the return.
 */
LULL_ABI_INLINE uint64_t lull_seqlock_read_begin(const lull_seqlock *lock)
{
    /* Pairs with the release in lull_seqlock_write_end(): we see all of that write. */
    uint64_t ticket = LULL_ABI_LOAD_ACQUIRE(&lock->lull_abi_sequence);

    return LULL_ABI_LIKELY(ticket % 2 == 0) ? ticket : lull_abi_seqlock_wait(lock);
}

/*
 * Whether a write has begun since `ticket` was issued. If so, what was read may be torn: discard it
 * and begin again. An attempt holds nothing, so it may also be abandoned.
 *
 * Context: any; async-signal-safe.
 */
LULL_ABI_INLINE bool lull_seqlock_read_retry(const lull_seqlock *lock, uint64_t ticket)
{
    /* Pairs with the fence in lull_seqlock_write_begin(): if we read its data, we see it began. */
    LULL_ABI_FENCE_ACQUIRE();
    return !LULL_ABI_LIKELY(__atomic_load_n(&lock->lull_abi_sequence, __ATOMIC_RELAXED) == ticket);
}

/*
 * Begin or end a write. In between, this thread may also read the guarded memory plainly. Readers
 * and other writers wait, so be brief.
 *
 * Context:  as lull_seqlock_read_begin(). Ending a write that this thread did not begin aborts.
 * Ordering: as locking and unlocking a mutex.
 */
LULL_ABI_EXPORT void lull_seqlock_write_begin(lull_seqlock *lock);
LULL_ABI_EXPORT void lull_seqlock_write_end(lull_seqlock *lock);

/*
 * Copy n bytes out of, or into, guarded memory as one indivisible step.
 *
 * Context, ordering: as lull_seqlock_read_begin() and lull_seqlock_write_begin().
 */
LULL_ABI_INLINE void lull_seqlock_read(const lull_seqlock *lock, void *dst, const void *src,
                                       size_t n)
{
    uint64_t ticket;

    do {
        ticket = lull_seqlock_read_begin(lock);
        lull_memcpy_load(dst, src, n, __ATOMIC_RELAXED);
    } while (lull_seqlock_read_retry(lock, ticket));
}

LULL_ABI_INLINE void lull_seqlock_write(lull_seqlock *lock, void *dst, const void *src, size_t n)
{
    lull_seqlock_write_begin(lock);
    lull_memcpy_store(dst, src, n, __ATOMIC_RELAXED);
    lull_seqlock_write_end(lock);
}

/*
 * void lull_seqlock_load(const lull_seqlock *lock, T *dst, const T *src)
 * void lull_seqlock_store(lull_seqlock *lock, T *dst, const T *src)
 *
 * The same for one whole T. Pointers to different types or to void do not compile, and nor does an
 * array without its &. Each argument is evaluated once; a store's src may be a compound literal.
 */
#define lull_seqlock_load(lock, dst, src)                                                          \
    lull_seqlock_read(lock, dst, src, LULL_ABI_SIZE_OF_BOTH(dst, src))
#define lull_seqlock_store(lock, dst, ...)                                                         \
    lull_seqlock_write(lock, dst, (__VA_ARGS__), LULL_ABI_SIZE_OF_BOTH(dst, (__VA_ARGS__)))

/* Each operand is an error for one of those mistakes: two types, an array, and void. */
#define LULL_ABI_SIZE_OF_BOTH(dst, src)                                                            \
    ((void)sizeof((dst) - (src)), (void)sizeof(LULL_ABI_CAST(__typeof__(dst), dst)),               \
     sizeof(__typeof__(__typeof__(*(dst)))[1]))

LULL_ABI_END

#endif
