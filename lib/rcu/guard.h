/*
 * A guard is a reader record that is idle whenever it is not open. It comes from a pool of the
 * thread that begins it, and goes back there. Other threads push it on a list of their own, which
 * the pool's thread takes whole, so there is no ABA.
 */
#ifndef LULL_RCU_GUARD_H
#define LULL_RCU_GUARD_H

#include "lib/base/sanitizer.h"
#include "lib/thread/shortcuts.h"
#include "reader.h"

struct guard {
    struct reader reader;
    struct origin origin;    /* without LULL_DEBUG, only its tid */
    struct guard_pool *pool; /* written once */

    /* Written by whoever holds it. */
    struct guard *next_spare;
    const lull_rcu_guard *handle;
};

struct guard_pool {
    struct attachment attachment;
    uint64_t key;                   /* for a shortcut; written once */
    struct guard *spare;            /* written by the pool's thread */
    size_t taken;                   /* likewise: how many are neither in `spare` nor collected */
    struct guard *_Atomic returned; /* any thread pushes */
};

/* The caller's pool, if it has a shortcut there and a guard to spare. */
ALWAYS_INLINE struct guard_pool *guard_pool_at_hand(struct rcu *rcu)
{
    uint64_t key = shortcut_second_key(rcu->key);
    void *own;

    if (unlikely(!lull_abi_shortcut(&key, &own)))
        return NULL;

    struct guard_pool *pool = CONTAINER(own, struct guard_pool, key);

    return likely(pool->spare) ? pool : NULL;
}

/* See that it has. If even the reserve has gone, this waits for memory. */
struct guard_pool *lull__guard_pool_stock(struct rcu *rcu);

void lull__guard_rejoin(struct guard *guard);

/* `flags` is 0 or OWING. */
ALWAYS_INLINE void guard_begin(struct rcu *rcu, struct guard_pool *pool, lull_rcu_guard *handle,
                               uint64_t flags)
{
    struct guard *guard = pool->spare;

    pool->spare = guard->next_spare;
    pool->taken++;
    guard->handle = handle;
    handle->lull_abi_reader = guard;
    store_relaxed(&guard->origin.tid, load_relaxed(&guard->reader.member.owner->tid));
    /* Pairs with the acquire in a survey: the reads of the record's last holder are over. */
    store_release(&guard->reader.state, load_relaxed(rcu->epoch) + 1 + flags);
    /* As the first two pairings of a section's fence, in reader.c. */
    fence_full();
    if (unlikely(!load_relaxed(&guard->reader.member.listed)))
        lull__guard_rejoin(guard);
}

ALWAYS_INLINE void guard_keep_spare(struct guard *guard)
{
    struct guard_pool *pool = guard->pool;

    guard->next_spare = pool->spare;
    fence_signals(); /* a fork may cut this short, and must find a sound list */
    pool->spare = guard;
    pool->taken--;
}

ALWAYS_INLINE void guard_give_back(struct guard *guard)
{
    tsan_release(&guard->reader.state);
    reader_rest(&guard->reader);
    reader_wake_writer(&guard->reader);
    if (likely(guard->reader.member.owner == lull__thread))
        guard_keep_spare(guard);
    else
        push_shared(&guard->pool->returned, guard, next_spare);
}

_Noreturn void lull__guard_is_not_open(void);

/* Take the record out of an open guard. */
ALWAYS_INLINE struct guard *guard_empty(lull_rcu_guard *handle)
{
    struct guard *guard = handle->lull_abi_reader;

    if (unlikely(!guard || load_relaxed(&guard->reader.state) & IDLE))
        lull__guard_is_not_open();
    handle->lull_abi_reader = NULL;
    return guard;
}

/* Whether a guard that the caller began in the domain is still open. */
bool lull__guard_open(struct rcu *rcu);

/* End an open guard's record if its holder did not survive the fork. */
void lull__guards_before_fork(void);
void lull__guard_after_fork(struct reader *reader, const struct lost_stacks *lost);

#endif
