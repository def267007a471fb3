#include "chunk.h"

#include "kernel-shims/pages.h"
#include "kernel-shims/topology.h"
#include "lib/registry.h"
#include "lib/sanitizer.h"

enum {
    SLAB_CHUNKS = 83
}; /* just under 256 KiB */

struct slab {
    struct slab *next;
    size_t used; /* the rest have never been touched */
    struct chunk chunks[SLAB_CHUNKS];
};

/* Written under `lock`. */
static struct pool {
    OWN_LINE pthread_mutex_t lock;
    struct slab *slabs;
    struct chunk *free;
    size_t in_use;
} pools[MAX_NODES];

void lull__chunks_lock(unsigned node)
{
    lull__lock(&pools[node].lock);
}

void lull__chunks_unlock(unsigned node)
{
    lull__unlock(&pools[node].lock);
}

static struct chunk *carve(struct pool *pool, unsigned node)
{
    if (!pool->slabs || pool->slabs->used == SLAB_CHUNKS) {
        struct slab *slab = lull__pages_map(sizeof(*slab), node);

        if (!slab)
            return NULL;
        lsan_add_roots(slab, sizeof(*slab));
        slab->next = pool->slabs;
        pool->slabs = slab;
    }
    return &pool->slabs->chunks[pool->slabs->used++];
}

struct chunk *lull__chunk_get(unsigned node)
{
    struct pool *pool = &pools[node];

    lull__chunks_lock(node);
    struct chunk *chunk = pool->free;

    if (chunk)
        pool->free = chunk->next;
    else
        chunk = carve(pool, node);
    pool->in_use += chunk != NULL;
    lull__chunks_unlock(node);
    return chunk;
}

void lull__chunk_put(unsigned node, struct chunk *chunk)
{
    struct pool *pool = &pools[node];

    lull__chunks_lock(node);
    chunk->next = pool->free;
    pool->free = chunk;
    pool->in_use--;
    lull__chunks_unlock(node);
}

void lull__chunks_trim(unsigned node)
{
    struct pool *pool = &pools[node];

    lull__chunks_lock(node);
    while (!pool->in_use && pool->slabs) {
        struct slab *slab = pool->slabs;

        pool->slabs = slab->next;
        pool->free = NULL;
        lsan_remove_roots(slab, sizeof(*slab));
        lull__pages_unmap(slab, sizeof(*slab));
    }
    lull__chunks_unlock(node);
}
