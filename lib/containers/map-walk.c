/*
 * Walks go through the hashes in an order that does not depend on any table: by shard, and then by
 * the other bits from the lowest up. So all of a walk's state is the next hash, and it needs no
 * section between steps. It only moves forward, and so meets a key that stays exactly once.
 *
 * The lowest bits choose a hash's first bucket. At any size of table, the hashes of one bucket are
 * therefore consecutive in that order, and their entries are all on its path. A step gathers those
 * from the next hash on, and visits them, in one section.
 *
 * An entry's word is its hash only while it is in the map. So after reading words, a step checks
 * that neither their slots nor the table have been replaced. Whoever overwrites a word releases.
 */
#include "lib/base/exceptions.h"
#include "map.h"

enum {
    MOST_IN_A_STEP = 16,
    BITS_IN_A_SHARD = 64 - HASH_BITS_UNUSED,

    /* A scan of a table that is nearly empty returns after this many steps for each entry. */
    STEPS_FOR_AN_ENTRY = 8
};

#define ONE_SHARD (UINT64_C(1) << BITS_IN_A_SHARD)

struct walk {
    const lull_map *map;
    uint64_t next;
    int (*visit)(void *context, void *entry);
    void *context;
    size_t wanted;      /* how many more entries; it ends only between two hashes */
    bool stops_at_once; /* or does visit() only make it want no more? */
    int result;
};

/* The first entries of a bucket from some hash on, in order. */
struct gathered {
    unsigned count;
    struct found {
        uint64_t hash;
        void *_Atomic *slot;
    } found[MOST_IN_A_STEP + 1]; /* with one more, its hash may have entries that are missing */
};

/* For two hashes of one shard. */
static bool precedes(uint64_t a, uint64_t b)
{
    uint64_t difference = a ^ b;

    return b & difference & -difference;
}

/* The first hash after all that share this one's shard and its lowest bits; or 0 at the end. */
static uint64_t after(uint64_t hash, unsigned bits)
{
    uint64_t shard = hash & -ONE_SHARD;
    uint64_t zeros = ~hash & ((UINT64_C(1) << bits) - 1);

    if (!zeros)
        return shard + ONE_SHARD;

    uint64_t highest = UINT64_C(1) << (63 - __builtin_clzll(zeros));

    return shard | highest | (hash & (highest - 1));
}

static void keep_in_order(struct gathered *gathered, struct found new)
{
    unsigned i = gathered->count;

    if (i <= MOST_IN_A_STEP)
        gathered->count++;
    else if (!precedes(new.hash, gathered->found[--i].hash))
        return;
    for (; i && precedes(new.hash, gathered->found[i - 1].hash); i--)
        gathered->found[i] = gathered->found[i - 1];
    gathered->found[i] = new;
}

/* Returns false if a write has got in the way. */
static bool gather(const lull_map *map, table_t table, uint64_t from, struct gathered *gathered)
{
    gathered->count = 0;
    for (struct path path = {table, .at = from}; path_advance(&path);) {
        for (void *_Atomic *slot = path.bucket->slots; slot < path.bucket->slots + SLOTS; slot++) {
            void *entry = load_acquire(slot);

            if (!entry)
                continue;

            uint64_t hash = load_acquire(entry_word(entry, map->word_offset));

            if (unlikely(load_relaxed(slot) != entry))
                return false;
            if (!((hash ^ from) & (table_length(table) - 1)) && !precedes(hash, from))
                keep_in_order(gathered, (struct found){hash, slot});
        }
    }
    return load_relaxed(&map->tables[shard_of(from)]) == table;
}

/* Consecutive buckets are far apart. Ask for the entries of the next, and for the one after it. */
static void look_ahead(const lull_map *map, table_t table, uint64_t next)
{
    struct bucket *bucket = path_bucket(table, next, 0);
    uint64_t later = after(next, table_order(table));

    for (unsigned slot = 0; slot < SLOTS; slot++)
        __builtin_prefetch(
            (void *)entry_word(load_relaxed(&bucket->slots[slot]), map->word_offset));
    __builtin_prefetch(path_bucket(table, later, 0));
    __builtin_prefetch(path_bucket(table, later, 1));
}

/* An exception would leave the section open. */
static NOINLINE void visit_entry(struct walk *walk, void *entry)
{
    tsan_acquire(entry_word(entry, walk->map->word_offset));

    int result = walk->visit(walk->context, entry);

    STOP_EXCEPTIONS(visitor);
    walk->wanted = result ? 0 : excess(walk->wanted, 1);
    if (walk->stops_at_once)
        walk->result = result;
}

/*
 * More keys have this very hash than can be gathered, and visits cannot be repeated. A word that
 * fits neither the shard nor the slot's tag is that of an entry which has just left, perhaps for
 * another with its key. That is taken to have had this hash.
 */
static void visit_equals(struct walk *walk, table_t table, uint64_t hash)
{
    for (struct path path = {table, .at = hash}; path_advance(&path);) {
        for (unsigned slot = 0; slot < SLOTS && !walk->result; slot++) {
            void *entry = place_load((struct place){path.bucket, slot});

            if (!entry || (path.control >> 8 * slot & 0xff) != tag_of(hash))
                continue;

            uint64_t word = load_relaxed(entry_word(entry, walk->map->word_offset));

            if (word == hash || shard_of(word) != shard_of(hash) || tag_of(word) != tag_of(hash))
                visit_entry(walk, entry);
        }
    }
}

/* Returns the hash to go on from. */
static uint64_t visit_gathered(struct walk *walk, table_t table, const struct gathered *gathered)
{
    const struct found *first = gathered->found;
    const struct found *incomplete =
        gathered->count > MOST_IN_A_STEP ? &first[MOST_IN_A_STEP] : NULL;

    if (incomplete && incomplete->hash == first->hash) {
        visit_equals(walk, table, first->hash);
        return after(first->hash, BITS_IN_A_SHARD);
    }
    for (const struct found *each = first; each < first + gathered->count && !walk->result;
         each++) {
        if ((incomplete && each->hash == incomplete->hash) ||
            (!walk->wanted && each->hash != each[-1].hash))
            return each->hash;

        /* An earlier visit may have written to the map. A key that stays keeps its slot. */
        void *entry = load_acquire(each->slot);

        if (entry)
            visit_entry(walk, entry);
    }
    return after(walk->next, table_order(table));
}

/* Returns false at the end of the map. */
static bool step(struct walk *walk)
{
    const lull_map *map = walk->map;
    lull_rcu_domain *domain = map->config.domain;
    struct gathered gathered;
    table_t table;

    enter_section(domain);
    do {
        table = table_for_reading(map, shard_of(walk->next));
        look_ahead(map, table, after(walk->next, table_order(table)));
    } while (!gather(map, table, walk->next, &gathered));
    walk->next = visit_gathered(walk, table, &gathered);
    leave_section(domain);
    return walk->next;
}

int lull_map_for_each(const lull_map *map, int (*visit)(void *context, void *entry), void *context)
{
    struct walk walk = {map, 0, visit, context, SIZE_MAX, .stops_at_once = true};

    while (step(&walk) && !walk.result)
        continue;
    return walk.result;
}

bool lull_map_scan(const lull_map *map, lull_map_cursor *cursor, size_t count,
                   int (*visit)(void *context, void *entry), void *context)
{
    struct walk walk = {map, cursor->lull_abi_next, visit, context, .wanted = max_u64(count, 1)};
    uint64_t steps = SHARDS + STEPS_FOR_AN_ENTRY * min_u64(walk.wanted, UINT64_MAX / SHARDS);

    while (step(&walk) && walk.wanted && --steps)
        continue;
    cursor->lull_abi_next = walk.next;
    return walk.next;
}
