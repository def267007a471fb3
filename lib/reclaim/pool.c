#include "pool.h"

#include "kernel-shims/pages.h"
#include "lib/base/sanitizer.h"
#include "node.h"

#include <string.h>

enum {
    SLAB_BYTES = 256 * 1024
};

static const size_t bytes_of_size[BLOCK_SIZES] = {SMALLEST_BLOCK, 3456, 16256};

/* Pages that hold blocks of one size. */
struct slab {
    struct link link;
    void *free; /* each free block begins with the address of the next */
    unsigned size;
    size_t in_use, carved; /* the rest have never been touched */
    OWN_LINE char room[];
};

unsigned lull__pool_capacity(unsigned size)
{
    return (unsigned)((bytes_of_size[size] - sizeof(struct batch)) / sizeof(struct entry));
}

static bool is_full(const struct slab *slab)
{
    return slab->in_use == (SLAB_BYTES - sizeof(*slab)) / bytes_of_size[slab->size];
}

static bool is_locked(struct pool *pool)
{
    return node_is_locked(CONTAINER(pool, struct node, pool));
}

unsigned lull__pool_size_for(uint64_t entries)
{
    unsigned size = 0;

    while (size + 1 < BLOCK_SIZES && lull__pool_capacity(size) < entries)
        size++;
    return size;
}

void *lull__pool_take(struct pool *pool, unsigned size, unsigned node)
{
    struct slab *slab = CONTAINER(pool->slabs[size].first, struct slab, link);

    CHECK(is_locked(pool));
    if (slab) {
        pool->empty_slabs -= !slab->in_use;
    } else if ((slab = lull__pages_map(SLAB_BYTES, node))) {
        lsan_add_roots(slab, SLAB_BYTES);
        slab->size = size;
        list_append(&pool->slabs[size], &slab->link);
    } else {
        return NULL;
    }

    void *block = slab->free;

    if (block)
        memcpy(&slab->free, block, sizeof(slab->free));
    else
        block = slab->room + slab->carved++ * bytes_of_size[size];
    slab->in_use++;
    if (is_full(slab))
        list_remove(&pool->slabs[size], &slab->link);
    return memcpy(block, &slab, sizeof(struct slab *));
}

void lull__pool_give_back(struct pool *pool, void *block)
{
    struct slab *slab;

    memcpy(&slab, block, sizeof(struct slab *));
    CHECK(is_locked(pool));
    if (is_full(slab))
        list_append(&pool->slabs[slab->size], &slab->link);
    memcpy(block, &slab->free, sizeof(slab->free));
    slab->free = block;
    pool->empty_slabs += !--slab->in_use;
}

void lull__pool_trim(struct pool *pool, size_t keep)
{
    CHECK(is_locked(pool));
    for (unsigned size = 0; size < BLOCK_SIZES && pool->empty_slabs > keep; size++) {
        FOR_EACH_IN(struct slab, slab, &pool->slabs[size], link) {
            if (slab->in_use || pool->empty_slabs <= keep)
                continue;
            list_remove(&pool->slabs[size], &slab->link);
            pool->empty_slabs--;
            lsan_remove_roots(slab, SLAB_BYTES);
            lull__pages_unmap(slab, SLAB_BYTES);
        }
    }
}
