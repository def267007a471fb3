#include "pool.h"

#include "kernel-shims/pages.h"
#include "lib/base/sanitizer.h"

enum {
    SLAB_BYTES = 256 * 1024
};

static const size_t bytes_of_size[BATCH_SIZES] = {384, 2048, 16256};

/* Pages that hold batches of one size. */
struct slab {
    struct link link;
    struct list free;
    unsigned size;
    size_t in_use, carved; /* the rest have never been touched */
    OWN_LINE char room[];
};

static unsigned capacity_of(unsigned size)
{
    return (unsigned)((bytes_of_size[size] - sizeof(struct batch)) / sizeof(struct entry));
}

static bool is_full(const struct slab *slab)
{
    return slab->in_use == (SLAB_BYTES - sizeof(*slab)) / bytes_of_size[slab->size];
}

unsigned lull__pool_size_for(unsigned entries)
{
    unsigned size = 0;

    while (size + 1 < BATCH_SIZES && capacity_of(size) < entries)
        size++;
    return size;
}

struct batch *lull__pool_take(struct pool *pool, unsigned size, unsigned node)
{
    struct slab *slab = CONTAINER(pool->slabs[size].first, struct slab, link);

    if (slab) {
        pool->empty_slabs -= !slab->in_use;
    } else if ((slab = lull__pages_map(SLAB_BYTES, node))) {
        lsan_add_roots(slab, SLAB_BYTES);
        slab->size = size;
        list_append(&pool->slabs[size], &slab->link);
    } else {
        return NULL;
    }

    struct batch *batch = batch_at(list_last(&slab->free));

    if (batch)
        batch_move(batch, NULL);
    else
        batch = (void *)(slab->room + slab->carved++ * bytes_of_size[size]);
    slab->in_use++;
    if (is_full(slab))
        list_remove(&pool->slabs[size], &slab->link);
    *batch = (struct batch){.capacity = capacity_of(size), .slab = slab};
    return batch;
}

void lull__pool_give_back(struct pool *pool, struct batch *batch)
{
    struct slab *slab = batch->slab;

    if (is_full(slab))
        list_append(&pool->slabs[slab->size], &slab->link);
    batch_move(batch, &slab->free);
    pool->empty_slabs += !--slab->in_use;
}

void lull__pool_trim(struct pool *pool, size_t keep)
{
    for (unsigned size = 0; size < BATCH_SIZES && pool->empty_slabs > keep; size++) {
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
