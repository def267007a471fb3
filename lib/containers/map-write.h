/* The parts of a write to a map, which holds one shard's latch. map.h explains the protocol. */
#ifndef LULL_CONTAINERS_MAP_WRITE_H
#define LULL_CONTAINERS_MAP_WRITE_H

#include "lib/base/log.h"
#include "map.h"
#include "turn.h"

enum {
    SMALL_ORDER = 2 /* a table this small is not worth shrinking */
};

/* A write in progress. It holds its shard's latch from begin() to finish(). */
struct write {
    lull_map *map;
    struct shard *shard; /* NULL if the map has no `writing`, and so no entry */
    _Atomic table_t *table;
    uint64_t hash;
    void *found; /* the entry that the key had, if any */
    struct place place;

    /* For finish() to retire. */
    void *displaced;
    table_t outgrown;
};

bool lull__map_has_key_latched(void *entry, const void *query);
void lull__map_retire_entry(lull_map *map, void *entry);
void lull__map_retire_table(lull_map *map, table_t table);

/* Without memory the map stays without it. */
void lull__map_make_writing(lull_map *map);

/* Returns false without memory. A write that goes on all the same can add nothing. */
ALWAYS_INLINE bool prepare_to_add(lull_map *map)
{
    if (likely(writing_of(map)))
        return true;
    lull__map_make_writing(map);
    return writing_of(map);
}

ALWAYS_INLINE struct write lock_shard(lull_map *map, size_t shard)
{
    struct write write = {map, &writing_of(map)->shards[shard], &map->tables[shard],
                          .outgrown = NO_TABLE};

    if (unlikely(!latch_lock(&write.shard->latch)))
        store_relaxed(&write.shard->count, lull__table_repair(load_relaxed(write.table)));
    return write;
}

/* Lock a key's shard and look for the key. */
ALWAYS_INLINE struct write begin(lull_map *map, const void *key, uint64_t unspread)
{
    uint64_t hash = spread(map, unspread);

    if (unlikely(!writing_of(map)))
        return (struct write){map, .outgrown = NO_TABLE};
    /* The latch would hold this miss back. A prefetch cannot fault, should the table be freed. */
    arch_prefetch_write(path_bucket(load_relaxed(&map->tables[shard_of(hash)]), hash, 0));

    struct write write = lock_shard(map, shard_of(hash));

    write.hash = hash;
    write.found = table_find(load_relaxed(write.table), hash, lull__map_has_key_latched,
                             &(struct query){map, key}, &write.place);
    return write;
}

/* A removal ends an update and cannot starve it, so it waits for no turn. */
ALWAYS_INLINE struct write begin_removal(lull_map *map, const void *key)
{
    return begin(map, key, users_hash(map, key));
}

/* Check a new entry, and wait while an update of its key has a turn. Returns the user's hash. */
ALWAYS_INLINE uint64_t admit(lull_map *map, const void *key, const void *entry)
{
    if (unlikely(!entry || !map->config.matches(map->config.context, entry, key)))
        lull__die("map entry %p does not match its key; fill it in before adding it", entry);

    uint64_t hash = users_hash(map, key);

    make_way(map, hash);
    return hash;
}

ALWAYS_INLINE struct write begin_with(lull_map *map, const void *key, const void *entry)
{
    return begin(map, key, admit(map, key, entry));
}

ALWAYS_INLINE int finish(struct write *write, int result)
{
    if (likely(write->shard))
        latch_unlock(&write->shard->latch);
    if (unlikely(write->outgrown != NO_TABLE))
        lull__map_retire_table(write->map, write->outgrown);
    /* Last, since its deleter may end the map. */
    if (write->displaced)
        lull__map_retire_entry(write->map, write->displaced);
    return result;
}

ALWAYS_INLINE void switch_table(struct write *write, table_t table)
{
    write->outgrown = load_relaxed(write->table);
    store_release(write->table, table);
}

ALWAYS_INLINE bool resize(struct write *write, unsigned order)
{
    table_t copy = lull__table_copy(load_relaxed(write->table), order, write->map->word_offset);

    if (copy)
        switch_table(write, copy);
    return copy;
}

ALWAYS_INLINE void adopt(struct write *write, void *entry)
{
    _Atomic uintptr_t *word = entry_word(entry, write->map->word_offset);

    /* For a walk of a map that the entry has just left: see map-walk.c. */
    store_release(word, write->hash);
    tsan_release(word);
}

ALWAYS_INLINE int add_new(struct write *write, void *entry)
{
    if (unlikely(!write->shard))
        return -ENOMEM;

    table_t table = load_relaxed(write->table);

    if (unlikely(load_relaxed(&write->shard->count) == table_capacity(table))) {
        if (atomic_load(&write->map->closed))
            return -ESHUTDOWN;
        if (!resize(write, table == NO_TABLE ? 0 : table_order(table) + 1))
            return -ENOMEM;
    }
    adopt(write, entry);
    lull__table_add(load_relaxed(write->table), write->hash, entry);
    add_alone(&write->shard->count, 1);
    return 0;
}

ALWAYS_INLINE int replace_found(struct write *write, void *entry)
{
    if (unlikely(entry == write->found)) {
        latch_unlock(&write->shard->latch);
        lull__die("map entry %p cannot replace itself; replace it with a copy", entry);
    }
    adopt(write, entry);
    place_store(write->place, entry);
    write->displaced = write->found;
    return 0;
}

ALWAYS_INLINE bool is_too_large(unsigned order, unsigned least, size_t count)
{
    return count < capacity_at(order) / 4 && order > SMALL_ORDER && order > least;
}

ALWAYS_INLINE int remove_found(struct write *write)
{
    table_t table = load_relaxed(write->table);
    size_t count = load_relaxed(&write->shard->count) - 1;

    lull__table_remove(table, write->hash, write->place);
    store_relaxed(&write->shard->count, count);
    write->displaced = write->found;
    /* Without memory the table stays as it is, until the next removal. */
    if (unlikely(is_too_large(table_order(table), load_relaxed(&write->map->least_order), count)))
        resize(write, table_order(table) - 1);
    return 0;
}

#endif
