/*
 * An update copies a value, changes the copy, and loses if another write has come first. A slow one
 * would always lose. So one that has been losing for a while takes a turn: other threads wait
 * before they write to its subject, which is a cell, or one key of a map.
 *
 * A turn is no lock. It ends with the update, or else by itself, after a few times what the last
 * attempt took. So a callback that blocks, or a thread that a fork has lost, holds nobody up for
 * long. And the update still compares before it writes, so a race in here can only cost an attempt.
 *
 * Turns are rare, so all containers share one small table of them.
 */
#ifndef LULL_CONTAINERS_TURN_H
#define LULL_CONTAINERS_TURN_H

#include "lib/base/event.h"

#include <lull/turn.h>

enum {
    TURN_BITS = 6
};

struct turn {
    _Atomic uint64_t subject;
    _Atomic uint64_t ends; /* it is free from then on */
    struct event ended;
};

extern struct turn lull__turns[1 << TURN_BITS];

/* Neighbouring maps with small hashes must not share subjects. */
static inline uint64_t subject_of(const void *container, uint64_t hash)
{
    return __builtin_bswap64((uintptr_t)container) + hash;
}

static inline struct turn *turn_for(uint64_t subject)
{
    return &lull__turns[subject * UINT64_C(0x9e3779b97f4a7c15) >> (64 - TURN_BITS)];
}

void lull__turn_wait(struct turn *turn);

/* Before a write. It waits for one turn at most. */
ALWAYS_INLINE void make_way(const void *container, uint64_t hash)
{
    uint64_t subject = subject_of(container, hash);

    if (unlikely(load_relaxed(&turn_for(subject)->subject) == subject))
        lull__turn_wait(turn_for(subject));
}

ALWAYS_INLINE void update_end(struct lull_abi_update *update)
{
    if (unlikely(update->turn_ends))
        lull_abi_update_end(update);
}

#endif
