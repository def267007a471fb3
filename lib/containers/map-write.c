/* The calls of a map that take a latch. map.h explains the protocol. */
#include "lib/api/retire.h"
#include "lib/base/exceptions.h"
#include "lib/base/log.h"
#include "map.h"
#include "protection.h"

#include <stdlib.h>

enum {
    SMALL_ORDER = 2,   /* a table this small is not worth shrinking */
    LARGEST_ORDER = 36 /* that reserve will try: 64 such tables fill an address space */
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

/* An exception would leave the latch held. */
static NOINLINE bool has_key_latched(void *entry, const void *arg)
{
    bool found = has_key(entry, arg);

    STOP_EXCEPTIONS(matches);
    return found;
}

/* An exception would lose the entry, which has left the map and is not yet retired. */
static NOINLINE size_t size_of(const lull_map *map, const void *entry)
{
    size_t size = map->config.size(entry);

    STOP_EXCEPTIONS(size);
    return size;
}

static void retire_entry(lull_map *map, void *entry)
{
    const lull_map_config *config = &map->config;

    if (config->deleter)
        lull__retire_bare(&writing_of(map)->cohort, entry, config->deleter,
                          config->size ? size_of(map, entry) : 0,
                          config->flags & LULL_RUN_ANYWHERE);
}

static void retire_table(lull_map *map, table_t table)
{
    if (table != NO_TABLE)
        lull__retire_node(&writing_of(map)->cohort, &table_end(table)->node,
                          table_end(table)->memory, free, table_length(table) * BUCKET_SIZE, 0);
}

/* Without memory the map stays without it. */
static NOINLINE void make_writing(lull_map *map)
{
    KEEP_ERRNO;
    const lull_map_config *config = &map->config;
    struct cohort *cohort =
        lull__cohort_allocate(&config->domain->base, offsetof(struct writing, cohort));
    struct writing *writing = CONTAINER(cohort, struct writing, cohort);
    struct writing *none = NULL;

    if (!writing)
        return;
    lull__cohort_declare_links(cohort, map->word_offset, config->deleter);
    if (config->flags & LULL_ABI_MAP_HANDLES)
        lull__cohort_protect_with(cohort, &lull__default_hazptr.hazptr);
    if (!atomic_compare_exchange_strong(&map->writing, &none, writing))
        free(writing);
}

ALWAYS_INLINE void prepare_to_add(lull_map *map)
{
    if (unlikely(!writing_of(map)))
        make_writing(map);
}

ALWAYS_INLINE struct write lock_shard(lull_map *map, size_t shard)
{
    struct write write = {map, &writing_of(map)->shards[shard], &map->tables[shard],
                          .outgrown = NO_TABLE};

    if (unlikely(!latch_lock(&write.shard->latch)))
        store_relaxed(&write.shard->count, lull__table_repair(load_relaxed(write.table)));
    return write;
}

/* Lock a key's shard and look for the key. Tell the caller in *old, if it wants to know. */
ALWAYS_INLINE struct write begin(lull_map *map, const void *key, void **old)
{
    if (old && map->config.deleter)
        require_section(map);

    uint64_t hash = hash_of(map, key);

    if (unlikely(!writing_of(map))) {
        if (old)
            *old = NULL;
        return (struct write){map, .outgrown = NO_TABLE};
    }
    /* The latch would hold this miss back. A prefetch cannot fault, should the table be freed. */
    arch_prefetch_write(path_bucket(load_relaxed(&map->tables[shard_of(hash)]), hash, 0));

    struct write write = lock_shard(map, shard_of(hash));

    write.hash = hash;
    write.found = table_find(load_relaxed(write.table), hash, has_key_latched,
                             &(struct query){map, key}, &write.place);
    if (old)
        *old = write.found;
    return write;
}

ALWAYS_INLINE struct write begin_with(lull_map *map, const void *key, const void *entry, void **old)
{
    if (unlikely(!entry || !map->config.matches(map->config.context, entry, key)))
        lull__die("map entry %p does not match its key; fill it in before adding it", entry);
    return begin(map, key, old);
}

ALWAYS_INLINE int finish(struct write *write, int result)
{
    if (likely(write->shard))
        latch_unlock(&write->shard->latch);
    retire_table(write->map, write->outgrown);
    /* Last, since its deleter may end the map. */
    if (write->displaced)
        retire_entry(write->map, write->displaced);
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

    store_relaxed(word, write->hash);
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

int lull_map_insert(lull_map *map, const void *key, void *entry, void **old)
{
    prepare_to_add(map);

    struct write write = begin_with(map, key, entry, old);

    return finish(&write, write.found ? -EEXIST : add_new(&write, entry));
}

int lull_map_put(lull_map *map, const void *key, void *entry, void **old)
{
    prepare_to_add(map);

    struct write write = begin_with(map, key, entry, old);

    return finish(&write, write.found ? replace_found(&write, entry) : add_new(&write, entry));
}

int lull_map_replace(lull_map *map, const void *key, void *entry, void **old)
{
    struct write write = begin_with(map, key, entry, old);

    return finish(&write, write.found ? replace_found(&write, entry) : -ENOENT);
}

int lull_map_remove(lull_map *map, const void *key, void **old)
{
    struct write write = begin(map, key, old);

    return finish(&write, write.found ? remove_found(&write) : -ENOENT);
}

/* These two ask for a section, so that the address of `expected` has not been reused. */
int lull_map_replace_entry(lull_map *map, const void *key, const void *expected, void *entry)
{
    void *old;
    struct write write = begin_with(map, key, entry, &old);

    return finish(&write, old && old == expected ? replace_found(&write, entry) : -ENOENT);
}

int lull_map_remove_entry(lull_map *map, const void *key, const void *expected)
{
    void *old;
    struct write write = begin(map, key, &old);

    return finish(&write, old && old == expected ? remove_found(&write) : -ENOENT);
}

/* An exception would leave the handle held, and the map's destroy waiting for it. */
static NOINLINE void *make_from(void *(*make)(void *, const void *), void *context,
                                const void *from)
{
    void *entry = make(context, from);

    STOP_EXCEPTIONS(make);
    return entry;
}

/* Add `fresh` unless its key has an entry, and protect whichever the key then has. */
static NOINLINE int add_and_protect(lull_map *map, const void *key, void *fresh, lull_hazptr *h)
{
    struct write write = begin_with(map, key, fresh, NULL);

    STOP_EXCEPTIONS(matches);

    int error = write.found ? 0 : add_new(&write, fresh);

    lull_hazptr_reset(h, write.found ? write.found : fresh);
    return finish(&write, error);
}

int lull_map_get_or_insert(lull_map *map, const void *key,
                           void *(*make)(void *context, const void *key), void *context,
                           lull_handle *handle, void **entry)
{
    /* First, so that the find allows handles, and an entry that is not added can be retired. */
    prepare_to_add(map);

    bool can_add = writing_of(map);
    int error = lull_map_find(map, key, handle, entry);

    if (error != -ENOENT)
        return error;
    if (!can_add)
        return -ENOMEM;

    KEEP_ERRNO;
    NO_CANCELLATION;
    lull_hazptr *h = take_for_handle();
    void *fresh = h ? make_from(make, context, key) : NULL;

    error = !h ? -ENOMEM : !fresh ? -ECANCELED : add_and_protect(map, key, fresh, h);
    if (error)
        let_go(h);
    else
        *entry = protected_by(handle->lull_abi_hazptr = h);
    if (fresh && *entry != fresh)
        retire_entry(map, fresh);
    return error;
}

/* The handle keeps the address of `old` from being reused. */
static NOINLINE int replace_held(lull_map *map, const void *key, const void *old, void *fresh)
{
    struct write write = begin_with(map, key, fresh, NULL);

    STOP_EXCEPTIONS(matches);
    return finish(&write,
                  write.found && write.found == old ? replace_found(&write, fresh) : -EAGAIN);
}

int lull_map_update(lull_map *map, const void *key, void *(*make)(void *context, const void *old),
                    void *context)
{
    lull_handle handle;
    void *old;
    int error;

    while (!(error = lull_map_find(map, key, &handle, &old))) {
        KEEP_ERRNO;
        NO_CANCELLATION;
        void *fresh = make_from(make, context, old);

        error = fresh ? replace_held(map, key, old, fresh) : -ECANCELED;
        let_go(handle.lull_abi_hazptr);
        if (error != -EAGAIN)
            break;
        retire_entry(map, fresh);
    }
    return error;
}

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

static int retire_visited(void *map, void *entry)
{
    retire_entry(map, entry);
    return 0;
}

static void close_shard(lull_map *map, size_t shard)
{
    struct write write = lock_shard(map, shard);

    switch_table(&write, NO_TABLE);
    store_relaxed(&write.shard->count, 0);
    latch_unlock(&write.shard->latch);
    lull__map_visit(map, write.outgrown, retire_visited, map);
    retire_table(map, write.outgrown);
}

void lull__map_close(lull_map *map)
{
    /* Pairs with the load before a shard gets a table: that sees this, or we see its latch. */
    atomic_store(&map->closed, true);

    struct writing *writing = writing_of(map);

    for (size_t shard = 0; writing && shard < SHARDS; shard++)
        if (latch_is_held(&writing->shards[shard].latch) ||
            load_relaxed(&map->tables[shard]) != NO_TABLE)
            close_shard(map, shard);
}
