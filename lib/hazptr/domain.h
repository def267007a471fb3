/* The data of a hazard-pointer domain. scan.c explains the protocol. */
#ifndef LULL_HAZPTR_DOMAIN_H
#define LULL_HAZPTR_DOMAIN_H

#include "lib/reclaim/domain.h"

#include <lull/hazptr.h>

#include <pthread.h>

enum {
    ROW_BYTES = LULL_ABI_HAZPTR_ROW * sizeof(lull_hazptr)
};

/* Slots that one thread takes from. The header is written once. */
struct block {
    struct block *next;         /* in the domain */
    struct block *next_in_rack; /* see slots.c */
    size_t count;
    size_t count_from_here; /* in this block and all that follow it in the domain */
    _Alignas(ROW_BYTES) lull_hazptr slots[];
};

struct lull_hazptr_domain {
    struct domain base;

    /* Written when the domain is created or destroyed. */
    lull_allocator allocator;
    uint64_t generation; /* tells a thread that its blocks went with an earlier domain */

    pthread_mutex_t growing; /* makes the calls to the allocator one at a time */
    struct block *_Atomic blocks;
};

extern lull_hazptr_domain lull__default_hazptr;

static inline lull_hazptr_domain *hazptr_of(struct domain *domain)
{
    return (lull_hazptr_domain *)domain;
}

/* Pairs with the release in every store to a slot: its earlier users' reads are over. */
static inline uintptr_t slot_value(const lull_hazptr *slot)
{
    return __atomic_load_n(&slot->lull_abi_value, __ATOMIC_ACQUIRE);
}

void lull__hazptr_setup(void);
void lull__hazptr_after_fork(lull_hazptr_domain *domain);

#endif
