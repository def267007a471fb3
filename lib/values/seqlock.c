/*
 * The writer's side of a seqlock, and waiting.
 *
 * The sequence is the lock: a writer makes it odd by compare-and-swap, and even again by a store.
 * It only grows, and in 64 bits never wraps, so a reader that finds the same even number before and
 * after its copy overlapped no write.
 *
 * Nobody is woken, because readers may not write to say that they wait, and a writer should not pay
 * to find out. Those who wait spin, and then nap so that a preempted writer can run. Nothing here
 * depends on the address space, so a lock may be shared between processes.
 */
#include "kernel-shims/futex.h"
#include "lib/base/log.h"
#include "lib/base/sanitizer.h"

#include <lull/seqlock.h>

#define LONGEST_SPIN 64 /* pauses between two looks */
#define SPINNING_LOOKS 32
#define LONGEST_NAP MILLISECOND

/* The locks that this thread is writing under, newest first, linked by lull_abi_outer. */
static LULL_ABI_TLS lull_seqlock *writing;

/* The link that points to `lock`, or NULL if this thread is not writing under it. */
static lull_seqlock **link_to(const lull_seqlock *lock)
{
    lull_seqlock **link = &writing;

    while (*link && *link != lock)
        link = &(*link)->lull_abi_outer;
    return *link ? link : NULL;
}

static uint64_t sequence_of(const lull_seqlock *lock)
{
    return __atomic_load_n(&lock->lull_abi_sequence, __ATOMIC_RELAXED);
}

static void wait_for_writer(const lull_seqlock *lock)
{
    uint64_t spin = 1;
    uint64_t nap = 10 * MICROSECOND;

    if (link_to(lock))
        lull__die("seqlock %p: this thread would wait for its own write; call "
                  "lull_seqlock_write_end first, or read the value directly",
                  (const void *)lock);
    for (unsigned looks = 0; sequence_of(lock) % 2; looks++) {
        if (looks < SPINNING_LOOKS) {
            /* Each look takes the cache line from the writer, so look less and less often. */
            for (uint64_t i = 0; i < spin; i++)
                arch_pause();
            spin = min_u64(2 * spin, LONGEST_SPIN);
        } else {
            lull__nap(nap);
            nap = min_u64(2 * nap, LONGEST_NAP);
        }
    }
}

uint64_t lull_abi_seqlock_wait(const lull_seqlock *lock)
{
    uint64_t ticket;

    do {
        wait_for_writer(lock);
        /* Pairs with the release in lull_seqlock_write_end(): we see all of that write. */
        ticket = LULL_ABI_LOAD_ACQUIRE(&lock->lull_abi_sequence);
    } while (ticket % 2);
    tsan_acquire(&lock->lull_abi_sequence);
    return ticket;
}

static bool try_begin(lull_seqlock *lock)
{
    _Atomic uint64_t *sequence = (_Atomic uint64_t *)&lock->lull_abi_sequence;
    uint64_t even = sequence_of(lock);

    /* Pairs with the release in lull_seqlock_write_end(): we see what the last writer did. */
    return even % 2 == 0 && atomic_compare_exchange_strong(sequence, &even, even + 1);
}

void lull_seqlock_write_begin(lull_seqlock *lock)
{
    while (unlikely(!try_begin(lock)))
        wait_for_writer(lock);
    tsan_acquire(&lock->lull_abi_sequence);
    lock->lull_abi_outer = writing;
    fence_signals();
    writing = lock;
    /* Pairs with the fence in lull_seqlock_read_retry(): none sees our data and an even number. */
    LULL_ABI_FENCE_RELEASE();
}

void lull_seqlock_write_end(lull_seqlock *lock)
{
    lull_seqlock **link = link_to(lock);

    if (unlikely(!link))
        lull__die("lull_seqlock_write_end: this thread is not writing under seqlock %p; pair each "
                  "call with a lull_seqlock_write_begin on the same thread",
                  (void *)lock);
    *link = lock->lull_abi_outer;
    tsan_release(&lock->lull_abi_sequence);
    /* Pairs with the acquires in try_begin() and wherever a ticket is issued. */
    LULL_ABI_STORE_RELEASE(&lock->lull_abi_sequence, sequence_of(lock) + 1);
}
