/*
 * Where an intrusive retire goes when there is no memory for a batch. Each cohort has one batch
 * built in, with room for one entry. That batch carries a list of the objects' own links through a
 * grace period or a scan, and is then refilled from it for each deleter. Objects that come
 * meanwhile wait for its next trip. Sizes are not kept. The lock of node 0 must be held.
 *
 * A link is the address of a word that holds the next link. That word begins a lull_node; or, if
 * the link is BARE, it stands alone in an object of the one kind that its cohort has declared.
 */
#ifndef LULL_RECLAIM_OVERFLOW_H
#define LULL_RECLAIM_OVERFLOW_H

#include "batch.h"
#include "lib/hazptr/scan.h"

typedef uintptr_t link_t;

enum {
    BARE = 1
};

struct overflow {
    link_t waiting, carried;

    /* For bare links. Written before the cohort is used. */
    size_t offset;
    void (*deleter)(void *);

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

/* Atomic, because a map's reader may still look at it. */
static inline _Atomic link_t *link_word(link_t link)
{
    return (_Atomic link_t *)(link & ~(link_t)BARE);
}

static inline struct entry overflow_entry(const struct overflow *overflow, link_t link)
{
    if (link & BARE)
        return (struct entry){(char *)link_word(link) - overflow->offset, overflow->deleter, 0};

    const lull_node *node = (const lull_node *)link;

    return (struct entry){node->lull_abi_object, node->lull_abi_deleter, 0};
}

static inline void overflow_push(link_t *list, link_t link)
{
    /* Pairs with gather() in map-walk.c: a walk that reads this sees that the entry has left. */
    store_release(link_word(link), *list);
    *list = link;
}

/* Leave the carried objects that are protected for the next trip. */
static inline void overflow_sift(struct overflow *overflow, const struct hazards *hazards)
{
    link_t link = overflow->carried;

    overflow->carried = 0;
    for (link_t next; link; link = next) {
        bool is_protected = hazards_contain(hazards, overflow_entry(overflow, link).object);

        next = load_relaxed(link_word(link));
        overflow_push(is_protected ? &overflow->waiting : &overflow->carried, link);
    }
}

/* Make the next carried object the batch's one ripe entry, if there is one. */
static inline void overflow_refill(struct overflow *overflow)
{
    struct batch *batch = overflow_batch(overflow);
    link_t link = overflow->carried;

    store_relaxed(&batch->next, 0);
    batch->counted = 0;
    batch->count = batch->ripe = link != 0;
    if (!link)
        return;
    overflow->carried = load_relaxed(link_word(link));
    batch->entries[0] = overflow_entry(overflow, link);
}

#endif
