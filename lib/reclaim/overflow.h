/*
 * Where an intrusive retire goes when there is no memory for a batch. Each cohort has one batch
 * built in, with room for one entry. That batch carries a list of the objects' own lull_nodes
 * through a grace period or a scan, and is then refilled from it for each deleter. Objects that
 * come meanwhile wait for its next trip. Sizes are not kept. The lock of node 0 must be held.
 */
#ifndef LULL_RECLAIM_OVERFLOW_H
#define LULL_RECLAIM_OVERFLOW_H

#include "batch.h"
#include "lib/hazptr/scan.h"

struct overflow {
    lull_node *waiting, *carried;
    _Alignas(struct batch) char room[sizeof(struct batch) + sizeof(struct entry)];
};

static inline struct batch *overflow_batch(struct overflow *overflow)
{
    return (void *)overflow->room;
}

static inline bool is_overflow(const struct batch *batch)
{
    return !batch->slab;
}

static inline void overflow_push(lull_node **list, lull_node *link)
{
    link->lull_abi_next = *list;
    *list = link;
}

/* Leave the carried objects that are protected for the next trip. */
static inline void overflow_sift(struct overflow *overflow, const struct hazards *hazards)
{
    lull_node *link = overflow->carried;

    overflow->carried = NULL;
    for (lull_node *next; link; link = next) {
        next = link->lull_abi_next;
        overflow_push(hazards_contain(hazards, link->lull_abi_object) ? &overflow->waiting
                                                                      : &overflow->carried,
                      link);
    }
}

/* Make the next carried object the batch's one ripe entry, if there is one. */
static inline void overflow_refill(struct overflow *overflow)
{
    struct batch *batch = overflow_batch(overflow);
    lull_node *link = overflow->carried;

    store_relaxed(&batch->next, 0);
    batch->counted = 0;
    batch->count = batch->ripe = link != NULL;
    if (!link)
        return;
    overflow->carried = link->lull_abi_next;
    batch->entries[0] = (struct entry){link->lull_abi_object, link->lull_abi_deleter, 0};
}

#endif
