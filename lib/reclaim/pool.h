/* A node's memory for batches, in three sizes. Its node's lock must be held. */
#ifndef LULL_RECLAIM_POOL_H
#define LULL_RECLAIM_POOL_H

#include "batch.h"

enum {
    BATCH_SIZES = 3
};

struct pool {
    struct list slabs[BATCH_SIZES]; /* those with room */
    size_t empty_slabs;
};

/* The smallest size with room for so many entries, or else the largest. */
unsigned lull__pool_size_for(unsigned entries);

/* An empty batch in no list, or NULL without memory. */
struct batch *lull__pool_take(struct pool *pool, unsigned size, unsigned node);
void lull__pool_give_back(struct pool *pool, struct batch *batch);

/* Return the empty slabs to the kernel, but for so many. */
void lull__pool_trim(struct pool *pool, size_t keep);

#endif
