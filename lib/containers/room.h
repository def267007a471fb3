/*
 * The places of a queue that has a capacity. A push takes one before it begins, and a pop gives it
 * back. Each side has a counter that only rises, so that they seldom share a cache line:
 *
 *     returned_before <= returned <= taken <= returned + capacity
 */
#ifndef LULL_CONTAINERS_ROOM_H
#define LULL_CONTAINERS_ROOM_H

#include "lib/base/align.h"
#include "sleepers.h"

#define LARGEST_CAPACITY (UINT64_MAX / 2)

struct room {
    LINE_APART(from_queue);
    uint64_t capacity;
    _Atomic uint64_t taken;
    _Atomic uint64_t returned_before; /* the producers' copy */

    LINE_APART(from_producers);
    _Atomic uint64_t returned;
    struct sleepers producers;
    LINE_APART(from_block_after);
};

static inline bool room_is_full(struct room *room)
{
    uint64_t taken = atomic_load(&room->taken);

    return taken >= atomic_load(&room->returned) + room->capacity;
}

/* Returns false only if all places were taken at some instant. */
static inline bool room_take(struct room *room)
{
    uint64_t taken = atomic_load(&room->taken);

    do {
        /* Pairs with the store below: the pops that this counts have taken their items. */
        if (taken < load_acquire(&room->returned_before) + room->capacity)
            continue;

        uint64_t returned = atomic_load(&room->returned);

        if (taken >= returned + room->capacity)
            return false;
        store_release(&room->returned_before, returned);
    } while (!atomic_compare_exchange_weak(&room->taken, &taken, taken + 1));
    return true;
}

static inline void room_give_back(struct room *room)
{
    atomic_fetch_add(&room->returned, 1);
    sleepers_wake_one(&room->producers);
}

#endif
