/* The writer's side of a table. table.h explains the protocol. */
#include "table.h"

#include "memory.h"

/* A count that gets this high has lost track, and stays until the table is copied. */
#define MOST_PASSED (0xff * ONE_PASSED)

/* How many buckets ahead a copy asks for the entries' hashes, each of which is a cache miss. */
enum {
    LOOK_AHEAD = 4
};

_Static_assert(sizeof(struct bucket) == BUCKET_SIZE, "a bucket fills one cache line");

struct bucket lull__no_buckets;

/* Releases, so that neither a search nor a fork sees a tag or count go before its pointer has. */
static void set_control(struct bucket *bucket, uint64_t control)
{
    store_release(&bucket->control, control);
}

static void clear_tag(struct place place)
{
    set_control(place.bucket,
                load_relaxed(&place.bucket->control) & ~(UINT64_C(0xff) << 8 * place.slot));
}

ALWAYS_INLINE void add(table_t table, uint64_t hash, void *entry)
{
    for (size_t step = 0;; step++) {
        struct bucket *bucket = path_bucket(table, hash, step);
        uint64_t control = load_relaxed(&bucket->control);
        uint64_t vacant = slots_tagged(control, 0);

        if (likely(vacant)) {
            struct place place = {bucket, lowest_slot(vacant)};

            set_control(bucket, control | tag_of(hash) << 8 * place.slot);
            place_store(place, entry);
            return;
        }
        if (control < MOST_PASSED)
            set_control(bucket, control + ONE_PASSED);
    }
}

void lull__table_add(table_t table, uint64_t hash, void *entry)
{
    add(table, hash, entry);
}

void lull__table_remove(table_t table, uint64_t hash, struct place place)
{
    struct bucket *bucket;

    place_store(place, NULL);
    clear_tag(place);
    for (size_t step = 0; (bucket = path_bucket(table, hash, step)) != place.bucket; step++) {
        uint64_t control = load_relaxed(&bucket->control);

        if (control < MOST_PASSED)
            set_control(bucket, control - ONE_PASSED);
    }
}

static table_t table_new(unsigned order)
{
    void *memory = allocate_zeroed(slack_for(BUCKET_SIZE) + (sizeof(struct bucket) << order) +
                                   sizeof(struct table_end));

    if (!memory)
        return 0;

    table_t table = (table_t)align_up(memory, BUCKET_SIZE) + order;

    table_end(table)->memory = memory;
    return table;
}

table_t lull__table_copy(table_t from, unsigned order, size_t word_offset)
{
    table_t to = table_new(order);
    struct bucket *buckets = table_buckets(from);

    for (size_t i = 0; to && i < table_length(from); i++) {
        struct bucket *ahead = &buckets[(i + LOOK_AHEAD) & (table_length(from) - 1)];

        for (unsigned slot = 0; slot < SLOTS; slot++) {
            void *entry = load_relaxed(&buckets[i].slots[slot]);

            __builtin_prefetch((void *)entry_word(load_relaxed(&ahead->slots[slot]), word_offset));
            if (entry)
                add(to, load_relaxed(entry_word(entry, word_offset)), entry);
        }
    }
    return to;
}

/* Counts of entries that passed may stay one too high, which only lengthens a search. */
size_t lull__table_repair(table_t table)
{
    size_t entries = 0;

    for (size_t i = 0; i < table_length(table) && table != NO_TABLE; i++) {
        for (struct place place = {&table_buckets(table)[i], 0}; place.slot < SLOTS; place.slot++) {
            if (place_load(place))
                entries++;
            else
                clear_tag(place);
        }
    }
    return entries;
}
