/* A hazard-pointer domain's slots. slots.c hands them out, and scan.c reads them. */
#ifndef LULL_HAZPTR_SLOTS_H
#define LULL_HAZPTR_SLOTS_H

#include "lib/base/origin.h"
#include "lib/base/settings.h"
#include "lib/thread/roster.h"

#include <lull/hazptr.h>

#include <pthread.h>

enum {
    ROW_BYTES = LULL_ABI_HAZPTR_ROW * sizeof(lull_hazptr)
};

/* Slots that one thread takes from. */
struct block {
    struct member member;
    struct block *next_in_domain, *next_in_rack; /* written once */
    size_t count;                                /* written once */
    _Atomic bool current;                        /* written by its thread, which may take from it */
    void *memory; /* written once: what the domain's allocator gave */

    /* For reports: the last thread to take from it, and whether that found slots in use. */
    _Atomic int taker;
    _Atomic bool is_inherited;

    _Alignas(ROW_BYTES) lull_hazptr slots[];
};

/* With LULL_DEBUG, each slot's origin follows the slots. */
static inline struct origin *block_origins(const struct block *block)
{
    return (struct origin *)(block->slots + block->count);
}

/* A slot that is neither held nor to be taken: see quarantine.c. */
#define QUARANTINED (LULL_ABI_HAZPTR_FREE - 1)

static inline bool is_unheld(uintptr_t value)
{
    return value - QUARANTINED <= LULL_ABI_HAZPTR_FREE - QUARANTINED;
}

struct hazptr {
    /* Written when the domain is created or destroyed. */
    uint64_t key;             /* a rack with another has lost its blocks to a destroy */
    lull_allocator allocator; /* zeroed in the default domain, which uses the arenas */

    pthread_mutex_t growing; /* makes the calls to the allocator one at a time */
    struct roster blocks;
    struct block *all; /* the pruned ones too; written under the registry lock */
};

/* Pairs with the release in every store to a slot: its earlier users' reads are over. */
static inline uintptr_t slot_value(const lull_hazptr *slot)
{
    return __atomic_load_n(&slot->lull_abi_value, __ATOMIC_ACQUIRE);
}

static inline void slot_store(lull_hazptr *slot, uintptr_t value)
{
    LULL_ABI_STORE_RELEASE(&slot->lull_abi_value, value);
}

/* What it protects, or 0. */
static inline uintptr_t slot_address(const lull_hazptr *slot)
{
    uintptr_t value = slot_value(slot);

    return is_unheld(value) ? 0 : value;
}

/* The default domain's, which handles belong to. Written once. */
extern struct hazptr *lull__handles;

/*
 * A free slot of the caller's, or NULL without memory. The inline code can then find its rack,
 * except with LULL_DEBUG, which notes `caller` as the origin of each.
 */
lull_hazptr *lull__slots_take(struct hazptr *hazptr, bool by_shortcut, void *caller);

bool lull__slots_in_use(struct hazptr *hazptr);

/* Whether no slot of a block is held, or can be taken before its thread has said so. */
bool lull__block_is_unused(struct member *member);

/* Return every block to the domain's allocator. */
void lull__slots_free(struct hazptr *hazptr);

void lull__slots_drop_cache(void);
void lull__slots_after_fork(struct hazptr *hazptr);

#endif
