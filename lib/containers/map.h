/*
 * A key's hash is first mixed with a seed of the map's own. Its top bits then choose one of 64
 * shards. Each has a table (table.h), and a latch for its writers. Readers see only the table.
 *
 * To resize, the writer copies the shard's pointers into a new table, publishes that, and retires
 * the old one, which is never written again. Entries stay where they are. A reader that is still in
 * the old table sees the shard as it was at the switch, which came after its lookup began. So it
 * misses nothing, and whatever it finds can only have been retired during its section.
 *
 * A writer needs no read section, because nothing leaves a shard while it holds the latch. It
 * retires after letting go, because a retire may wait or run deleters. Entries and tables each
 * bring a link, so that cannot fail. All go to the map's own cohort, which destroy can complete
 * without a barrier on the domain, and therefore from a deleter too.
 *
 * Only writers need the latches and the cohort, so those come with the first entry or reserve.
 *
 * To end a map, close it: retire all that it has, and refuse more. It stays in working order, for
 * its own deleters and for earlier sections, and is freed when both are over.
 *
 * A handle is a hazard pointer, set while a read section or the latch keeps the entry from
 * ripening. From the first one on, the cohort's objects wait for a scan as well as for a grace
 * period.
 */
#ifndef LULL_CONTAINERS_MAP_H
#define LULL_CONTAINERS_MAP_H

#include "latch.h"
#include "lib/api/domains.h"
#include "lib/base/align.h"
#include "table.h"

#include <lull/map.h>

enum {
    SHARDS = 1 << HASH_BITS_UNUSED,
};

/* Written under the latch. Several share a line, which keeps a small map small. */
struct shard {
    struct latch latch;
    _Atomic size_t count;
};

struct writing {
    struct shard shards[SHARDS];
    LINE_APART(from_shards);
    struct cohort cohort; /* last, because more follows it */
};

struct lull_map {
    LINE_APART(from_block_before);

    /* Written once. */
    lull_map_config config;
    uint64_t seed; /* odd */
    size_t word_offset;
    struct writing *_Atomic writing;
    _Atomic bool closed;

    _Atomic unsigned least_order;   /* by reserve */
    _Atomic table_t tables[SHARDS]; /* each written under its shard's latch */

    lull_node node;
    LINE_APART(from_block_after);
};

/* NULL only if the map has never had an entry. */
static inline struct writing *writing_of(const lull_map *map)
{
    /* Pairs with the exchange that stores it: it is complete. Seq_cst, for lull__map_close(). */
    return atomic_load(&map->writing);
}

/* A key to search for. */
struct query {
    const lull_map *map;
    const void *key;
};

/* Both halves of the product, so that high bits affect low ones too. */
ALWAYS_INLINE uint64_t multiply_and_fold(uint64_t a, uint64_t b)
{
    __extension__ unsigned __int128 product = (unsigned __int128)a * b;

    return (uint64_t)product ^ (uint64_t)(product >> 64);
}

/*
 * Spread the user's hash over all the bits, in case it is as plain as the identity. Without the
 * seed nobody can tell which hashes share a bucket, and no two maps agree on that. The fixed factor
 * comes first, because some seeds would crowd evenly spaced hashes together.
 */
ALWAYS_INLINE uint64_t spread(const lull_map *map, uint64_t hash)
{
    return multiply_and_fold(multiply_and_fold(hash ^ map->seed, UINT64_C(0x9e3779b97f4a7c15)),
                             map->seed);
}

ALWAYS_INLINE uint64_t users_hash(const lull_map *map, const void *key)
{
    return map->config.hash(map->config.context, key);
}

ALWAYS_INLINE uint64_t hash_of(const lull_map *map, const void *key)
{
    return spread(map, users_hash(map, key));
}

static inline size_t shard_of(uint64_t hash)
{
    return hash >> (64 - HASH_BITS_UNUSED);
}

ALWAYS_INLINE bool has_key(void *entry, const void *arg)
{
    const struct query *query = arg;

    tsan_acquire(entry_word(entry, query->map->word_offset));
    return query->map->config.matches(query->map->config.context, entry, query->key);
}

void lull__map_require_section(lull_rcu_domain *domain);

ALWAYS_INLINE void require_section(const lull_map *map)
{
    if (unlikely(!reader_is_inside(cached_reader(map->config.domain))))
        lull__map_require_section(map->config.domain);
}

ALWAYS_INLINE void enter_section(lull_rcu_domain *domain)
{
    domain == &lull__default_rcu ? lull_rcu_lock() : lull_rcu_domain_lock(domain);
}

ALWAYS_INLINE void leave_section(lull_rcu_domain *domain)
{
    domain == &lull__default_rcu ? lull_rcu_unlock() : lull_rcu_domain_unlock(domain);
}

static inline table_t table_for_reading(const lull_map *map, size_t shard)
{
    /* Pairs with the release in switch_table(): the copy is complete. */
    return load_acquire(&map->tables[shard]);
}

static inline bool gives_handles(const lull_map *map)
{
    struct writing *writing = writing_of(map);

    return writing && cohort_has_hazptr(&writing->cohort);
}

/* Call this before making a handle. Returns false if the map has never had an entry. */
bool lull__map_allow_handles(const lull_map *map);

void lull__map_close(lull_map *map);

#endif
