/* A map's lookups, which take no latch. map.h explains the protocol. */
#include "lib/base/exceptions.h"
#include "lib/base/log.h"
#include "lib/rcu/grace.h"
#include "map.h"
#include "protection.h"

/* Lookups whose cache misses overlap. A core follows only about this many at once. */
enum {
    GROUP = 32
};

/* Any open guard may be the caller's. That takes a search, so a thread is asked only once. */
void lull__map_require_section(lull_rcu_domain *domain)
{
    static LULL_ABI_TLS _Atomic bool uses_guards;

    if (load_relaxed(&uses_guards) || lull_rcu_domain_locked(domain))
        return;
    if (!lull__rcu_has_open_guard(&domain->rcu))
        lull__die("a map's entry could be freed at once outside a read section; lock the map's RCU "
                  "domain first");
    store_relaxed(&uses_guards, true);
}

ALWAYS_INLINE struct bucket *first_bucket(const lull_map *map, uint64_t hash)
{
    return path_bucket(table_for_reading(map, shard_of(hash)), hash, 0);
}

static NOINLINE void *search(const lull_map *map, const void *key, uint64_t hash)
{
    table_t table = table_for_reading(map, shard_of(hash));
    struct place place;

    return table_find(table, hash, has_key, &(struct query){map, key}, &place);
}

ALWAYS_INLINE bool is_any(void *entry, const void *map)
{
    tsan_acquire(entry_word(entry, ((const lull_map *)map)->word_offset));
    return true;
}

static NOINLINE void *guess_further(const lull_map *map, uint64_t hash)
{
    struct place place;

    return table_find(table_for_reading(map, shard_of(hash)), hash, is_any, map, &place);
}

/*
 * The first entry on a hash's path that has its tag, which is nearly always the key's if it has
 * one. The first bucket takes so few instructions that the processor can overlap the cache misses
 * of one lookup and the next.
 */
ALWAYS_INLINE void *guess(const lull_map *map, uint64_t hash)
{
    struct bucket *bucket = first_bucket(map, hash);
    uint64_t control = bucket_control(bucket);
    uint64_t slots = slots_tagged(control, tag_of(hash));

    if (slots) {
        void *entry = place_load((struct place){bucket, lowest_slot(slots)});

        if (likely(entry))
            return entry;
    } else if (likely(control < ONE_PASSED)) {
        return NULL;
    }
    return guess_further(map, hash);
}

static NOINLINE void *guess_with_checks(const lull_map *map, uint64_t hash)
{
    require_section(map);
    return guess_further(map, spread(map, hash));
}

/* No reader is cached under ThreadSanitizer, which has to be told of the entry. */
void *lull_abi_map_guess(const lull_map *map, uint64_t hash)
{
    struct lull_abi_reader *reader = lull_abi_rcu_reader;

    if (likely(reader != &lull__no_reader &&
               __atomic_load_n(&reader->state, __ATOMIC_RELAXED) & INSIDE))
        return guess(map, spread(map, hash));
    return guess_with_checks(map, hash);
}

ALWAYS_INLINE void *look_up(const lull_map *map, const void *key, uint64_t hash)
{
    void *entry = guess(map, hash);

    return !entry || likely(has_key(entry, &(struct query){map, key})) ? entry
                                                                       : search(map, key, hash);
}

void *lull_map_lookup(const lull_map *map, const void *key)
{
    require_section(map);
    return look_up(map, key, hash_of(map, key));
}

/* Ask for what a lookup would read after its first bucket: an entry, or the next bucket. */
static void prefetch_second(const lull_map *map, uint64_t hash)
{
    table_t table = table_for_reading(map, shard_of(hash));
    struct bucket *bucket = path_bucket(table, hash, 0);
    uint64_t slots = slots_tagged(bucket_control(bucket), tag_of(hash));

    __builtin_prefetch(slots ? load_relaxed(&bucket->slots[lowest_slot(slots)])
                             : path_bucket(table, hash, 1));
}

void lull_map_lookup_many(const lull_map *map, const void *const *keys, void **entries, size_t n)
{
    require_section(map);
    for (size_t count; (count = min_u64(n, GROUP)); keys += count, entries += count, n -= count) {
        uint64_t hashes[GROUP];

        for (size_t i = 0; i < count; i++) {
            hashes[i] = hash_of(map, keys[i]);
            __builtin_prefetch(first_bucket(map, hashes[i]));
        }
        for (size_t i = 0; i < count; i++)
            prefetch_second(map, hashes[i]);
        for (size_t i = 0; i < count; i++)
            entries[i] = look_up(map, keys[i], hashes[i]);
    }
}

NOINLINE bool lull__map_allow_handles(const lull_map *map)
{
    struct writing *writing = writing_of(map);

    if (!map->config.deleter)
        lull__die("a map with no deleter cannot keep an entry for a handle; use lull_map_lookup");
    if (writing)
        lull__cohort_protect_with(&writing->cohort, &lull__default_hazptr.hazptr);
    return writing;
}

/* An exception would leave the section open. */
static NOINLINE int find(const lull_map *map, const void *key, lull_handle *handle, void **entry,
                         uint64_t hash)
{
    lull_rcu_domain *domain = map->config.domain;

    enter_section(domain);

    void *found = look_up(map, key, hash);

    STOP_EXCEPTIONS(matches);

    lull_hazptr *h = found ? take_for_handle() : NULL;

    if (h)
        lull_hazptr_reset(h, found);
    leave_section(domain);
    handle->lull_abi_hazptr = h;
    *entry = h ? found : NULL;
    return h ? 0 : found ? -ENOMEM : -ENOENT;
}

int lull_map_find(const lull_map *map, const void *key, lull_handle *handle, void **entry)
{
    uint64_t hash = hash_of(map, key);

    if (likely(gives_handles(map)) || lull__map_allow_handles(map))
        return find(map, key, handle, entry, hash);
    handle->lull_abi_hazptr = NULL;
    *entry = NULL;
    return -ENOENT;
}

/* An exception would leave the section open. */
static NOINLINE bool contains(const lull_map *map, const void *key, uint64_t hash)
{
    enter_section(map->config.domain);

    bool found = look_up(map, key, hash);

    STOP_EXCEPTIONS(matches);
    leave_section(map->config.domain);
    return found;
}

bool lull_map_contains(const lull_map *map, const void *key)
{
    return contains(map, key, hash_of(map, key));
}

size_t lull_map_count(const lull_map *map)
{
    struct writing *writing = writing_of(map);
    size_t count = 0;

    for (size_t shard = 0; writing && shard < SHARDS; shard++)
        count += load_relaxed(&writing->shards[shard].count);
    return count;
}
