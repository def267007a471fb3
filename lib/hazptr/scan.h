/* The addresses that a domain's hazard pointers protect. */
#ifndef LULL_HAZPTR_SCAN_H
#define LULL_HAZPTR_SCAN_H

#include "slots.h"

/* Empty when zeroed. It has one user at a time. */
struct hazards {
    uintptr_t *table; /* open addressing; 0 is vacant */
    size_t mapped;    /* entries that there is room for */
    unsigned bits;    /* this scan uses 1 << bits of them */
    size_t count;
    struct hazptr *direct; /* set if there was no memory: search the slots themselves */
};

/* Read the slots. A heavy fence must have been issued since the objects in question were taken. */
void lull__hazards_collect(struct hazards *hazards, struct hazptr *hazptr, unsigned node);

/* Look for one object in the slots themselves. */
bool lull__hazards_search(struct hazptr *hazptr, const void *object);
void lull__hazards_trim(struct hazards *hazards);

static inline bool hazards_none(const struct hazards *hazards)
{
    return !hazards->count && !hazards->direct;
}

static inline uintptr_t *hazards_place(const struct hazards *hazards, uintptr_t address)
{
    size_t index = address * UINT64_C(0x9e3779b97f4a7c15) >> (64 - hazards->bits);

    while (hazards->table[index] && hazards->table[index] != address)
        index = (index + 1) & (((size_t)1 << hazards->bits) - 1);
    return &hazards->table[index];
}

static inline bool hazards_contain(const struct hazards *hazards, const void *object)
{
    if (unlikely(hazards->direct))
        return lull__hazards_search(hazards->direct, object);
    return hazards->count && *hazards_place(hazards, (uintptr_t)object);
}

#endif
