/* A node's memory for batches and writers, in blocks of three sizes. Its lock must be held. */
#ifndef LULL_RECLAIM_POOL_H
#define LULL_RECLAIM_POOL_H

#include "batch.h"
#include "lib/base/checks.h"

enum {
    BLOCK_SIZES = 3,
    SMALLEST_BLOCK = LULL_SELF_CHECKS ? 896 : 640
};

struct pool {
    struct list slabs[BLOCK_SIZES]; /* those with room */
    size_t empty_slabs;
};

/* How many entries a batch of a size has room for. */
unsigned lull__pool_capacity(unsigned size);

/* The smallest size with room for so many entries, or else the largest. */
unsigned lull__pool_size_for(uint64_t entries);

/* A block, or NULL without memory. It begins with the address of its slab, which must stay. */
void *lull__pool_take(struct pool *pool, unsigned size, unsigned node);
void lull__pool_give_back(struct pool *pool, void *block);

/* Return the empty slabs to the kernel, but for so many. */
void lull__pool_trim(struct pool *pool, size_t keep);

#endif
