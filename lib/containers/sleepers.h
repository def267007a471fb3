/*
 * Threads that wait for work, of which each piece needs only one of them:
 *
 *     ticket = sleepers_enter(s);                  offer the work, with a seq_cst operation;
 *     if (no work and not dismissed)               sleepers_wake_one(s);
 *         sleepers_wait(s, ticket, deadline);
 *     sleepers_leave(s);
 *     look for work again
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
};

#define ONE_PRESENT (UINT64_C(1) << 32)

enum {
    DISMISSED = 1,
    ONE_WAKE_UP = 2
};

static inline uint32_t sleepers_enter(struct sleepers *sleepers)
{
    uint32_t ticket = atomic_load(&sleepers->word);

    /* Pairs with the load in sleepers_wake_one(): it sees us, or we see its work. */
    atomic_fetch_add(&sleepers->counts, ONE_PRESENT + 1);
    return ticket;
}

static inline void sleepers_wait(struct sleepers *sleepers, uint32_t ticket, uint64_t deadline)
{
    lull__futex_wait(&sleepers->word, ticket, deadline);
}

/* We cannot tell whether a waker has counted us off, only that those who are absent are awake. */
static inline void sleepers_leave(struct sleepers *sleepers)
{
    uint64_t counts = load_relaxed(&sleepers->counts);
    uint64_t present;

    do
        present = counts / ONE_PRESENT - 1;
    while (!atomic_compare_exchange_weak(&sleepers->counts, &counts,
                                         present * ONE_PRESENT +
                                             min_u64(counts % ONE_PRESENT, present)));
}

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

/* For good. Whoever sees this may free *sleepers: a wake-up does not touch the word. */
static inline void sleepers_dismiss(struct sleepers *sleepers)
{
    atomic_fetch_or(&sleepers->word, DISMISSED);
    lull__futex_wake_all(&sleepers->word);
}

static inline bool sleepers_are_dismissed(struct sleepers *sleepers)
{
    return atomic_load(&sleepers->word) & DISMISSED;
}

#endif
