/* The storage of retire queues. */
#ifndef LULL_RECLAIM_CHUNK_H
#define LULL_RECLAIM_CHUNK_H

#include "lib/common.h"

enum {
    CHUNK_ENTRIES = 128
};

struct entry {
    void *object;
    void (*deleter)(void *);
    size_t size;
};

/* Written by the queue's owner. Position p of a queue is entries[p % CHUNK_ENTRIES]. */
struct chunk {
    struct chunk *next;
    uint64_t end; /* the first position that is in the next chunk */
    _Alignas(64) struct entry entries[CHUNK_ENTRIES];
};

/* A chunk from a node's pool, or NULL without memory. */
struct chunk *lull__chunk_get(unsigned node);
void lull__chunk_put(unsigned node, struct chunk *chunk);

/* Give the pool's memory back to the kernel, if none of it is in use. */
void lull__chunks_trim(unsigned node);

/* For fork. This lock nests inside the node's. */
void lull__chunks_lock(unsigned node);
void lull__chunks_unlock(unsigned node);

#endif
