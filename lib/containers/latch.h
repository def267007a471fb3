/*
 * A one-word lock for short holds, which a fork cannot leave stuck. The word is 0 when free.
 * Otherwise it says in which process it was taken, so that a child can take it over from a thread
 * that the fork left behind. The fork handler therefore need not find, or wait for, every latch.
 */
#ifndef LULL_CONTAINERS_LATCH_H
#define LULL_CONTAINERS_LATCH_H

#include "kernel-shims/futex.h"
#include "lib/base/registry.h"
#include "lib/base/sanitizer.h"

struct latch {
    _Atomic uint32_t word;
};

enum {
    LATCH_HELD = 1,
    LATCH_WANTED = 2, /* somebody may be asleep */
    LATCH_FORK = 4,   /* the rest counts forks */
};

static inline uint32_t latch_held_here(void)
{
    return lull__forks * LATCH_FORK | LATCH_HELD;
}

static inline bool latch_try(struct latch *latch)
{
    uint32_t unheld = 0;

    /* Pairs with the release in latch_unlock(): we see all that the last holder did. */
    return atomic_compare_exchange_strong(&latch->word, &unheld, latch_held_here());
}

/* If not, the last holder's work is visible, and the next will see our earlier seq_cst stores. */
static inline bool latch_is_held(struct latch *latch)
{
    return atomic_load(&latch->word);
}

bool lull__latch_wait(struct latch *latch);

/* Returns false if a fork cut the last holder off, so that its work may be half done. */
static inline bool latch_lock(struct latch *latch)
{
    bool whole = likely(latch_try(latch)) || lull__latch_wait(latch);

    tsan_acquire(latch);
    return whole;
}

static inline void latch_unlock(struct latch *latch)
{
    CHECK(load_relaxed(&latch->word) & LATCH_HELD);
    tsan_release(latch);
    if (unlikely(atomic_exchange_explicit(&latch->word, 0, memory_order_release) & LATCH_WANTED))
        lull__futex_wake_all(&latch->word);
}

#endif
