/*
 * The top bits of a key's hash choose one of 64 shards. Each has a table (table.h), and a latch
 * that its writers take turns at. Readers see only the table.
 *
 * To resize, the writer copies the shard's pointers into a new table, publishes that, and retires
 * the old one, which is never written again. Entries stay where they are. A reader that is still in
 * the old table sees the shard as it was at the switch, which came after its lookup began. So it
 * misses nothing, and whatever it finds can only have been retired during its section.
 *
 * A writer needs no read section, because nothing leaves a shard while it holds the latch. It
 * retires after letting go, because a retire may wait or run deleters. Entries and tables each
 * bring a lull_node, so that cannot fail. All go to the map's own cohort, which destroy can
 * complete without a barrier on the domain, and therefore from a deleter too.
 */
#include "latch.h"
#include "lib/api/init.h"
#include "lib/api/retire.h"
#include "lib/base/exceptions.h"
#include "lib/base/log.h"
#include "lib/rcu/grace.h"
#include "lib/reclaim/flush.h"
#include "memory.h"
#include "table.h"

#include <lull/map.h>

enum {
    SHARDS = 1 << HASH_BITS_UNUSED,
    SMALL_ORDER = 2, /* a table this small is not worth shrinking */
};

/* Written under the latch. Several share a line, which keeps a small map small. */
struct shard {
    struct latch latch;
    bool closed; /* by destroy */
    _Atomic size_t count;
};

struct lull_map {
    /* Written once. */
    lull_map_config config;
    size_t node_offset;
    struct cohort *cohort;

    _Atomic table_t tables[SHARDS]; /* each written under its shard's latch */
    OWN_LINE struct shard shards[SHARDS];
};

/* A key to search for. */
struct query {
    const lull_map *map;
    const void *key;
};

/* A write in progress. It holds its shard's latch from begin() to finish(). */
struct write {
    lull_map *map;
    struct shard *shard;
    _Atomic table_t *table;
    uint64_t hash;
    void *found; /* the entry that the key had, if any */
    struct place place;

    /* For finish() to retire. */
    void *displaced;
    table_t outgrown;
};

/* Spread the user's hash over all the bits, one to one, in case it is as plain as the identity. */
ALWAYS_INLINE uint64_t hash_of(const lull_map *map, const void *key)
{
    uint64_t hash = map->config.hash(map->config.context, key);

    hash *= UINT64_C(0x9e3779b97f4a7c15);
    hash = (hash ^ hash >> 32) * UINT64_C(0x9e3779b97f4a7c15);
    return hash ^ hash >> 32;
}

static size_t shard_of(uint64_t hash)
{
    return hash >> (64 - HASH_BITS_UNUSED);
}

/* Any open guard may be the caller's. That takes a search, so a thread is asked only once. */
static NOINLINE void require_section_slowly(lull_rcu_domain *domain)
{
    static LULL_ABI_TLS _Atomic bool uses_guards;

    if (load_relaxed(&uses_guards) || lull_rcu_domain_locked(domain))
        return;
    if (!lull__rcu_has_open_guard(&domain->rcu))
        lull__die("a map's entry could be freed at once outside a read section; lock the map's RCU "
                  "domain first");
    store_relaxed(&uses_guards, true);
}

ALWAYS_INLINE void require_section(const lull_map *map)
{
    if (unlikely(!reader_is_inside(cached_reader(map->config.domain))))
        require_section_slowly(map->config.domain);
}

static table_t table_for_reading(const lull_map *map, size_t shard)
{
    /* Pairs with the release in switch_table(): the copy is complete. */
    return load_acquire(&map->tables[shard]);
}

ALWAYS_INLINE bool has_key(void *entry, const void *arg)
{
    const struct query *query = arg;

    tsan_acquire(entry_node(entry, query->map->node_offset));
    return query->map->config.matches(query->map->config.context, entry, query->key);
}

/* An exception would leave the latch held. */
static NOINLINE bool has_key_latched(void *entry, const void *arg)
{
    bool found = has_key(entry, arg);

    STOP_EXCEPTIONS(matches);
    return found;
}

static NOINLINE void *search(const lull_map *map, const void *key, uint64_t hash)
{
    table_t table = table_for_reading(map, shard_of(hash));
    struct place place;

    return table_find(table, hash, has_key, &(struct query){map, key}, &place);
}

/*
 * The first step of search() settles nearly every lookup. Apart from the loop it takes so few
 * instructions that the processor can overlap the cache misses of one lookup and the next.
 */
void *lull_map_lookup(const lull_map *map, const void *key)
{
    require_section(map);

    uint64_t hash = hash_of(map, key);
    struct bucket *bucket = path_bucket(table_for_reading(map, shard_of(hash)), hash, 0);
    uint64_t control = bucket_control(bucket);
    uint64_t slots = slots_tagged(control, tag_of(hash));

    if (slots) {
        void *entry = place_load((struct place){bucket, lowest_slot(slots)});

        if (likely(entry && has_key(entry, &(struct query){map, key})))
            return entry;
    } else if (likely(control < ONE_PASSED)) {
        return NULL;
    }
    return search(map, key, hash);
}

/* An exception would leave the section open. */
static NOINLINE int visit_table(const lull_map *map, table_t table,
                                int (*visit)(void *context, void *entry), void *context)
{
    for (size_t i = 0; i < table_length(table); i++) {
        for (struct place place = {&table_buckets(table)[i], 0}; place.slot < SLOTS; place.slot++) {
            void *entry = place_load(place);

            if (!entry)
                continue;
            tsan_acquire(entry_node(entry, map->node_offset));

            int result = visit(context, entry);

            STOP_EXCEPTIONS(visitor);
            if (result)
                return result;
        }
    }
    return 0;
}

/* A section for each shard, so that a long walk does not hold up all of the domain's garbage. */
int lull_map_for_each(const lull_map *map, int (*visit)(void *context, void *entry), void *context)
{
    int result = 0;

    for (size_t shard = 0; shard < SHARDS && !result; shard++) {
        lull_rcu_domain_lock(map->config.domain);
        result = visit_table(map, table_for_reading(map, shard), visit, context);
        lull_rcu_domain_unlock(map->config.domain);
    }
    return result;
}

size_t lull_map_count(const lull_map *map)
{
    size_t count = 0;

    for (size_t shard = 0; shard < SHARDS; shard++)
        count += load_relaxed(&map->shards[shard].count);
    return count;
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
        lull__retire_node(map->cohort, entry_node(entry, map->node_offset), entry, config->deleter,
                          config->size ? size_of(map, entry) : 0, (unsigned)config->flags);
}

static void retire_table(lull_map *map, table_t table)
{
    if (table != NO_TABLE)
        lull__retire_node(map->cohort, table_node(table), table_buckets(table), free,
                          table_length(table) * BUCKET_SIZE, 0);
}

ALWAYS_INLINE struct write lock_shard(lull_map *map, size_t shard)
{
    struct write write = {map, &map->shards[shard], &map->tables[shard], .outgrown = NO_TABLE};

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

    /* The latch would hold this miss back. A prefetch cannot fault, should the table be freed. */
    __builtin_prefetch(path_bucket(load_relaxed(&map->tables[shard_of(hash)]), hash, 0));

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
    latch_unlock(&write->shard->latch);
    if (write->displaced)
        retire_entry(write->map, write->displaced);
    retire_table(write->map, write->outgrown);
    return result;
}

ALWAYS_INLINE void switch_table(struct write *write, table_t table)
{
    write->outgrown = load_relaxed(write->table);
    store_release(write->table, table);
}

ALWAYS_INLINE bool resize(struct write *write, unsigned order)
{
    table_t copy = lull__table_copy(load_relaxed(write->table), order, write->map->node_offset);

    if (copy)
        switch_table(write, copy);
    return copy;
}

ALWAYS_INLINE void adopt(struct write *write, void *entry)
{
    lull_node *node = entry_node(entry, write->map->node_offset);

    node_set_hash(node, write->hash);
    tsan_release(node);
}

ALWAYS_INLINE int add_new(struct write *write, void *entry)
{
    table_t table = load_relaxed(write->table);

    if (unlikely(load_relaxed(&write->shard->count) == table_capacity(table))) {
        if (write->shard->closed)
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

ALWAYS_INLINE int remove_found(struct write *write)
{
    table_t table = load_relaxed(write->table);
    size_t count = load_relaxed(&write->shard->count) - 1;

    lull__table_remove(table, write->hash, write->place);
    store_relaxed(&write->shard->count, count);
    write->displaced = write->found;
    /* Without memory the table stays as it is, until the next removal. */
    if (unlikely(count < table_capacity(table) / 4 && table_order(table) > SMALL_ORDER))
        resize(write, table_order(table) - 1);
    return 0;
}

int lull_map_insert(lull_map *map, const void *key, void *entry, void **old)
{
    struct write write = begin_with(map, key, entry, old);

    return finish(&write, write.found ? -EEXIST : add_new(&write, entry));
}

int lull_map_put(lull_map *map, const void *key, void *entry, void **old)
{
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

/* Only a section keeps the address of `expected` from being reused, so these two need one. */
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

static lull_map_config checked_config(const lull_map_config *given, size_t size)
{
    if (!given || size < sizeof(*given) || !given->hash || !given->matches)
        lull__die("a map needs hash and matches functions; pass a config with both, and its size");

    lull_map_config config = *given;
    bool unknown = config.flags & ~(uint64_t)LULL_RUN_ANYWHERE;

    for (size_t i = sizeof(config); i < size; i++)
        unknown |= ((const char *)given)[i] != 0;
    if (unknown)
        lull__die("this map config has a flag or field that lull %s lacks; zero it, or upgrade",
                  LULL_VERSION);
    if (!config.domain)
        config.domain = &lull__default_rcu;
    return config;
}

lull_map *lull_map_create(const lull_map_config *config, size_t size, size_t node_offset)
{
    lull_map_config checked = checked_config(config, size);

    if (node_offset % _Alignof(lull_node))
        lull__die("a map's node_offset of %zu is misaligned; use offsetof() on a lull_node",
                  node_offset);

    lull_map *map = allocate_zeroed(_Alignof(lull_map), sizeof(*map));

    if (!map)
        return NULL;
    map->config = checked;
    map->node_offset = node_offset;
    for (size_t shard = 0; shard < SHARDS; shard++)
        atomic_init(&map->tables[shard], NO_TABLE);
    lull__init();
    map->cohort = lull__cohort_create(&checked.domain->base);
    if (map->cohort)
        return map;
    free(map);
    return NULL;
}

static int retire_visited(void *map, void *entry)
{
    retire_entry(map, entry);
    return 0;
}

/* The map's deleters may still call it, so each shard is left empty but in working order. */
static void close_shard(lull_map *map, size_t shard)
{
    struct write write = lock_shard(map, shard);

    write.shard->closed = true;
    switch_table(&write, NO_TABLE);
    store_relaxed(&write.shard->count, 0);
    latch_unlock(&write.shard->latch);
    visit_table(map, write.outgrown, retire_visited, map);
    retire_table(map, write.outgrown);
}

void lull_map_destroy(lull_map *map)
{
    KEEP_ERRNO;

    if (!map)
        return;
    if (lull_rcu_domain_locked(map->config.domain))
        lull__die("destroying a map inside a read section would wait for itself; unlock first, or "
                  "retire the map");
    lull_rcu_domain_synchronize(map->config.domain);
    for (size_t shard = 0; shard < SHARDS; shard++)
        close_shard(map, shard);
    lull__flush_for_good(map->cohort, NULL);
    lull__cohort_release(map->cohort);
    free(map);
}
