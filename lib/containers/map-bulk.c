/* The writes to a whole map, which take one latch at a time. map.h explains the protocol. */
#include "map-write.h"

enum {
    LARGEST_ORDER = 36 /* that reserve will try: 64 such tables fill an address space */
};

struct sweep {
    lull_map *map;
    bool (*is_doomed)(void *context, void *entry);
    void *context;
    size_t removed;
};

static bool is_same(void *entry, const void *wanted)
{
    return entry == wanted;
}

/* The word of an entry that has left may hold anything, but then no hash will lead to it. */
static int sweep_entry(void *arg, void *entry)
{
    struct sweep *sweep = arg;
    _Atomic uintptr_t *word = entry_word(entry, sweep->map->word_offset);

    if (!sweep->is_doomed(sweep->context, entry))
        return 0;

    struct write write = lock_shard(sweep->map, shard_of(load_relaxed(word)));

    write.hash = load_relaxed(word);
    write.found = table_find(load_relaxed(write.table), write.hash, is_same, entry, &write.place);
    sweep->removed += !finish(&write, write.found ? remove_found(&write) : -ENOENT);
    return 0;
}

size_t lull_map_remove_if(lull_map *map, bool (*is_doomed)(void *context, void *entry),
                          void *context)
{
    struct sweep sweep = {map, is_doomed, context, 0};

    lull_map_for_each(map, sweep_entry, &sweep);
    return sweep.removed;
}

/* The order at which a shard has room for its share of so many keys, and for five deviations. */
static unsigned order_for(size_t count)
{
    size_t share = count / SHARDS + 1;
    size_t deviation = 1;
    unsigned order = 0;

    while (deviation * deviation < share)
        deviation += 1 + deviation / 16;
    while (capacity_at(order) < share + 5 * deviation + 6)
        order++;
    return order;
}

/* Grow each table to an order, or shrink it towards that as far as removals would have. */
static int fit_tables(lull_map *map, unsigned least)
{
    int error = 0;

    for (size_t shard = 0; shard < SHARDS && !error; shard++) {
        struct write write = lock_shard(map, shard);
        unsigned now = table_order(load_relaxed(write.table));
        unsigned order = now < least ? least : now;

        while (is_too_large(order, least, load_relaxed(&write.shard->count)))
            order--;
        if (order != now && atomic_load(&map->closed))
            error = -ESHUTDOWN;
        else if (order != now && !resize(&write, order) && order > now)
            error = -ENOMEM;
        finish(&write, 0);
    }
    return error;
}

int lull_map_reserve(lull_map *map, size_t count)
{
    unsigned order = count ? order_for(count) : 0;

    if (order > LARGEST_ORDER)
        return -ENOMEM;
    if (order)
        prepare_to_add(map);
    if (!writing_of(map))
        return order ? -ENOMEM : 0;

    unsigned before = atomic_exchange(&map->least_order, order);
    int error = fit_tables(map, order);

    if (error) {
        store_relaxed(&map->least_order, before);
        fit_tables(map, before);
    }
    return error;
}

/* Give a shard an empty table, of this order if there is memory, and retire all that it had. */
static size_t empty_shard(struct write *write, unsigned order)
{
    lull_map *map = write->map;
    size_t count = load_relaxed(&write->shard->count);
    table_t empty = order ? lull__table_copy(NO_TABLE, order, map->word_offset) : 0;

    switch_table(write, empty ? empty : NO_TABLE);
    store_relaxed(&write->shard->count, 0);
    latch_unlock(&write->shard->latch);
    if (write->outgrown == NO_TABLE)
        return 0;
    for (size_t i = 0; i < table_length(write->outgrown); i++) {
        for (unsigned slot = 0; slot < SLOTS; slot++) {
            void *entry = place_load((struct place){&table_buckets(write->outgrown)[i], slot});

            if (entry) {
                tsan_acquire(entry_word(entry, map->word_offset));
                lull__map_retire_entry(map, entry);
            }
        }
    }
    lull__map_retire_table(map, write->outgrown);
    return count;
}

size_t lull_map_clear(lull_map *map)
{
    size_t removed = 0;

    for (size_t shard = 0; writing_of(map) && shard < SHARDS; shard++) {
        struct write write = lock_shard(map, shard);

        if (load_relaxed(&write.shard->count))
            removed += empty_shard(&write, load_relaxed(&map->least_order));
        else
            finish(&write, 0);
    }
    return removed;
}

void lull__map_close(lull_map *map)
{
    /* Pairs with the load before a shard gets a table: that sees this, or we see its latch. */
    atomic_store(&map->closed, true);

    struct writing *writing = writing_of(map);

    for (size_t shard = 0; writing && shard < SHARDS; shard++) {
        if (latch_is_held(&writing->shards[shard].latch) ||
            load_relaxed(&map->tables[shard]) != NO_TABLE) {
            struct write write = lock_shard(map, shard);

            empty_shard(&write, 0);
        }
    }
}
