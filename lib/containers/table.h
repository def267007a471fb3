/*
 * An open-addressed table of pointers to entries, for one writer and any number of readers.
 *
 * A bucket is one cache line: seven slots, and a control word with a byte for each. That byte is 0
 * for a free slot, and otherwise a tag made from the entry's hash, so a search seldom touches an
 * entry that it does not want. The eighth byte counts the entries that found the bucket full and
 * went on along their path. A search ends at a bucket that none has passed; there are no
 * tombstones.
 *
 * Invariant: while a slot points to an entry, the slot has its tag, and each earlier bucket on its
 * path counts it. So adding stores the pointer last, removing clears it first, and that store is
 * the instant at which either takes effect. An entry never moves within a table, so a search cannot
 * miss one that stays. A stale tag leads only to a null pointer or to an entry that does not match.
 *
 * Each entry has a word that keeps its hash, for resizes and walks. Lookups never read it, and
 * walks allow for it changing, so it is free for the retire as soon as the entry has left.
 */
#ifndef LULL_CONTAINERS_TABLE_H
#define LULL_CONTAINERS_TABLE_H

#include "lib/base/common.h"

#include <lull/retire.h>

enum {
    SLOTS = 7,
    BUCKET_SIZE = 64,
    HASH_BITS_UNUSED = 6, /* the top ones, which are left for choosing a table */
};

#define EACH_TAG UINT64_C(0x0001010101010101)
#define ONE_PASSED (UINT64_C(1) << 8 * SLOTS)

struct bucket {
    _Alignas(BUCKET_SIZE) _Atomic uint64_t control;
    void *_Atomic slots[SLOTS];
};

/*
 * The address of 2^order buckets, plus the order, so that one load tells a reader both. After the
 * buckets comes what it takes to retire them.
 */
typedef uintptr_t table_t;

struct table_end {
    void *memory; /* for free() */
    lull_node node;
};

struct place {
    struct bucket *bucket;
    unsigned slot;
};

/* The table of every shard that has none of its own. It has no room, and is never written. */
extern struct bucket lull__no_buckets;
#define NO_TABLE ((table_t)&lull__no_buckets)

static inline struct bucket *table_buckets(table_t table)
{
    return (struct bucket *)(table - table % BUCKET_SIZE);
}

static inline unsigned table_order(table_t table)
{
    return table % BUCKET_SIZE;
}

static inline size_t table_length(table_t table)
{
    return (size_t)1 << table_order(table);
}

static inline struct table_end *table_end(table_t table)
{
    return (struct table_end *)(table_buckets(table) + table_length(table));
}

/* With one slot in seven free, paths stay short. */
static inline size_t capacity_at(unsigned order)
{
    return (size_t)(SLOTS - 1) << order;
}

static inline size_t table_capacity(table_t table)
{
    return table == NO_TABLE ? 0 : capacity_at(table_order(table));
}

static inline _Atomic uintptr_t *entry_word(const void *entry, size_t offset)
{
    return (_Atomic uintptr_t *)((uintptr_t)entry + offset);
}

static inline uint64_t tag_of(uint64_t hash)
{
    uint64_t tag = hash >> (56 - HASH_BITS_UNUSED) & 0xff;

    return tag + !tag;
}

/*
 * Each step of a path is one bucket longer than the last, so that the first table_length() of them
 * reach every bucket. Hashes with the same first bucket have the same path, which walks rely on.
 */
static inline struct bucket *path_bucket(table_t table, uint64_t hash, size_t step)
{
    return &table_buckets(table)[(hash + step * (step + 1) / 2) & (table_length(table) - 1)];
}

/* A bit for each slot with this tag. The lowest is always right; there may be extra ones above. */
static inline uint64_t slots_tagged(uint64_t control, uint64_t tag)
{
    uint64_t difference = control ^ tag * EACH_TAG;

    return (difference - EACH_TAG) & ~difference & EACH_TAG << 7;
}

static inline unsigned lowest_slot(uint64_t slots)
{
    return (unsigned)__builtin_ctzll(slots) / 8;
}

static inline void *place_load(struct place place)
{
    /* Pairs with the release in place_store(): the entry is complete. */
    return load_acquire(&place.bucket->slots[place.slot]);
}

static inline void place_store(struct place place, void *entry)
{
    store_release(&place.bucket->slots[place.slot], entry);
}

/* Pairs with set_control(): a search that has missed a removed entry cannot find it again. */
static inline uint64_t bucket_control(struct bucket *bucket)
{
    return load_acquire(&bucket->control);
}

/* The buckets that a search for a hash may need, and the control word of each. */
struct path {
    table_t table;
    uint64_t at; /* the hash, plus the steps' lengths */
    size_t steps;
    struct bucket *bucket;
    uint64_t control;
};

/* Go to the first bucket, and then to each next. Returns false at the end. */
ALWAYS_INLINE bool path_advance(struct path *path)
{
    if (path->steps &&
        (likely(path->control < ONE_PASSED) || path->steps == table_length(path->table)))
        return false;
    path->at += path->steps++;
    path->bucket = path_bucket(path->table, path->at, 0);
    path->control = bucket_control(path->bucket);
    return true;
}

/* The first entry on a hash's path that is wanted(), and its place; or NULL. */
ALWAYS_INLINE void *table_find(table_t table, uint64_t hash,
                               bool (*wanted)(void *entry, const void *arg), const void *arg,
                               struct place *place)
{
    for (struct path path = {table, .at = hash}; path_advance(&path);) {
        for (uint64_t slots = slots_tagged(path.control, tag_of(hash)); slots; slots &= slots - 1) {
            *place = (struct place){path.bucket, lowest_slot(slots)};

            void *entry = place_load(*place);

            if (likely(entry && wanted(entry, arg)))
                return entry;
        }
    }
    return NULL;
}

/* The rest are for the writer. There must be room for what is added. */
void lull__table_add(table_t table, uint64_t hash, void *entry);
void lull__table_remove(table_t table, uint64_t hash, struct place place);

/* A new table of 2^order buckets with the same entries, or 0 without memory. */
table_t lull__table_copy(table_t from, unsigned order, size_t word_offset);

/* Free any slot that an interrupted writer left with a tag and no entry. Returns the entries. */
size_t lull__table_repair(table_t table);

#endif
