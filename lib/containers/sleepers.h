/*
 * Threads that wait for work, of which each piece needs only one of them:
 *
 *     take a ticket, and count itself in;          offer the work, with a seq_cst operation;
 *     if (no work and not dismissed)               sleepers_wake_one(s);
 *         sleep, if the ticket is still good;
 *     count itself out, and look again
 *
 * Invariant: `unwoken` is at least the number who are asleep, or about to be with a ticket that is
 * still good, and whom no wake-up is on its way to. It is the waker who lowers it, so that work
 * which is offered before a woken thread has run costs no further system call.
 */
#ifndef LULL_CONTAINERS_SLEEPERS_H
#define LULL_CONTAINERS_SLEEPERS_H

#include "kernel-shims/futex.h"
#include "lib/base/common.h"

struct sleepers {
    _Atomic uint64_t counts; /* those who have entered and not left, and then `unwoken` */
    _Atomic uint32_t word;   /* DISMISSED, and a count of wake-ups */
    _Atomic uint8_t short_spins_left, short_spins_last;
};

struct work {
    int (*attempt)(void *arg);    /* -EAGAIN if there is none, unless the sleepers are dismissed */
    bool (*is_likely)(void *arg); /* a guess that disturbs the other side less */
    void *arg;
};

#define ONE_PRESENT (UINT64_C(1) << 32)

enum {
    DISMISSED = 1,
    ONE_WAKE_UP = 2
};

/* Try until the result is not -EAGAIN, or for so long. INT64_MAX is for ever. */
int lull__sleepers_await(struct sleepers *sleepers, const struct work *work, int64_t nanoseconds);

static inline void sleepers_wake_one(struct sleepers *sleepers)
{
    for (uint64_t counts = atomic_load(&sleepers->counts); unlikely(counts % ONE_PRESENT);) {
        if (atomic_compare_exchange_weak(&sleepers->counts, &counts, counts - 1)) {
            atomic_fetch_add(&sleepers->word, ONE_WAKE_UP);
            lull__futex_wake_one(&sleepers->word);
            return;
        }
    }
}

/* For good. Then wake them all, which does not touch *sleepers, so that may be gone by then. */
static inline void sleepers_dismiss(struct sleepers *sleepers)
{
    atomic_fetch_or(&sleepers->word, DISMISSED);
}

static inline void sleepers_wake_all(struct sleepers *sleepers)
{
    lull__futex_wake_all(&sleepers->word);
}

static inline bool sleepers_are_dismissed(const struct sleepers *sleepers)
{
    return atomic_load(&sleepers->word) & DISMISSED;
}

#endif
