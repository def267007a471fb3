/* The seqlock, synchronized values and the map. A child leaves them alone: they have locks. */
#include "torture.h"

#include <lull/map.h>
#include <lull/seqlock.h>
#include <lull/synchronized.h>

#include <errno.h>

enum {
    WORDS = 24,
    PURSES = 3,
    KEYS = 256,
    LASTING_KEYS = 16 /* the lowest, which are replaced but never removed */
};

void seqlock_use(enum context context)
{
    static lull_seqlock lock = LULL_SEQLOCK_INIT;
    static uint64_t shared[WORDS];
    uint64_t words[WORDS];

    (void)context;
    if (in_child)
        return;
    if (one_in(4)) {
        words[0] = dice(UINT64_MAX);
        for (size_t i = 1; i < WORDS; i++)
            words[i] = words[0];
        lull_seqlock_write(&lock, shared, words, sizeof(words));
    }
    lull_seqlock_read(&lock, words, shared, sizeof(words));
    for (size_t i = 1; i < WORDS; i++)
        PROMISE(words[i] == words[0], "a seqlock's reader sees one write whole");
}

static void pay(long amount, long *from, long *to)
{
    long before = *from;

    *to += amount;
    dawdle();
    *from = before - amount;
}

static long add_up(long sum, long *a, long *b, long *c)
{
    return sum + *a + *b + *c;
}

void synchronized_use(enum context context)
{
    static LULL_SYNCHRONIZED(long) purses[PURSES];
    size_t from = dice(PURSES);
    size_t to = (from + 1 + dice(PURSES - 1)) % PURSES;

    (void)context;
    if (in_child)
        return;
    lull_synchronized_apply(pay, (long)dice(100), &purses[from], &purses[to]);
    PROMISE(!lull_synchronized_apply(add_up, 0L, &purses[0], &purses[1], &purses[2]),
            "a synchronized value has one user at a time");
}

static lull_map *map;
static struct place *map_place;

static uint64_t hash(void *context, const void *key)
{
    (void)context;
    return (uintptr_t)key / 2; /* so that some collide */
}

static bool matches(void *context, const void *entry, const void *key)
{
    (void)context;
    dawdle();
    item_look(entry);
    return ((const struct item *)entry)->key == key;
}

static void delete_entry(void *entry)
{
    item_free(entry);
}

static struct item *entry_new(const void *key)
{
    struct item *entry = item_new();

    entry->key = key;
    return entry;
}

void map_open(void)
{
    map_place = any_rcu_place();

    lull_map_config config = {
        .hash = hash,
        .matches = matches,
        .deleter = delete_entry,
        .domain = map_place->rcu,
        .flags = one_in(2) ? LULL_RUN_ANYWHERE : 0,
    };

    map = lull_map_create(&config, sizeof(config), offsetof(struct item, node));
    REQUIRE(map);
    for (uintptr_t key = 0; key < LASTING_KEYS; key++)
        REQUIRE(!lull_map_insert(map, (void *)key, entry_new((void *)key), NULL));
}

size_t map_entries(void)
{
    return lull_map_count(map);
}

void map_close(void)
{
    lull_map_destroy(map);
}

static int count_lasting(void *count, void *entry)
{
    item_look(entry);
    *(size_t *)count += (uintptr_t)((struct item *)entry)->key < LASTING_KEYS;
    return 0;
}

static void hold_entry(const void *key)
{
    lull_handle handle;
    void *entry;

    if (lull_map_find(map, key, &handle, &entry))
        return;
    dawdle();
    item_look(entry);
    lull_handle_release(&handle);
}

static int note_lasting(void *met, void *entry)
{
    uintptr_t key = (uintptr_t)((struct item *)entry)->key;

    item_look(entry);
    if (key < LASTING_KEYS)
        ((bool *)met)[key] = true;
    return 0;
}

static void walk_in_steps(void)
{
    lull_map_cursor cursor = {0};
    bool met[LASTING_KEYS] = {0};

    while (lull_map_scan(map, &cursor, 1 + dice(32), note_lasting, met))
        dawdle();
    for (size_t key = 0; key < LASTING_KEYS; key++)
        PROMISE(met[key], "a cursor meets each key that stays");
}

void map_read(enum context context)
{
    uintptr_t key = dice(one_in(2) ? KEYS : LASTING_KEYS);
    size_t lasting = 0;

    if (in_child)
        return;
    rcu_enter(map_place);
    struct item *entry = lull_map_lookup(map, (void *)key);

    PROMISE(entry ? entry->key == (void *)key : key >= LASTING_KEYS, "a lookup finds its key");
    if (entry)
        item_use(entry, at_most(context, IN_SECTION));
    rcu_leave(map_place);
    if (context != IN_HANDLER && one_in(4))
        hold_entry((void *)key);
    if (context != IN_HANDLER && one_in(64)) {
        lull_map_for_each(map, count_lasting, &lasting);
        PROMISE(lasting == LASTING_KEYS, "a walk visits a key that stays exactly once");
        walk_in_steps();
    }
}

static void add_somehow(const void *key)
{
    struct item *entry = entry_new(key);
    int error = one_in(2)   ? lull_map_put(map, key, entry, NULL)
                : one_in(2) ? lull_map_insert(map, key, entry, NULL)
                            : lull_map_replace(map, key, entry, NULL);

    PROMISE(!error || error == -EEXIST || error == -ENOENT, "a write succeeds or says why not");
    if (error)
        item_free(entry);
}

static void *make_anew(void *key, const void *old)
{
    if (old)
        item_look(old);
    return entry_new(key);
}

static void extract(const void *key)
{
    lull_handle handle;
    void *entry;

    if (lull_map_extract(map, key, &handle, &entry))
        return;
    dawdle();
    item_look(entry);
    lull_handle_release(&handle);
}

/* A run of additions or of removals, so that the table grows and shrinks. */
void map_write(enum context context)
{
    bool removes = one_in(2);

    (void)context;
    for (uint64_t left = in_child ? 0 : dice(one_in(8) ? 4 * KEYS : 8); left; left--) {
        uintptr_t key = dice(KEYS);

        if (removes && key >= LASTING_KEYS && one_in(8))
            extract((void *)key);
        else if (removes && key >= LASTING_KEYS)
            lull_map_remove(map, (void *)key, NULL);
        else if (one_in(8))
            lull_map_upsert(map, (void *)key, make_anew, (void *)key);
        else
            add_somehow((void *)key);
    }
}
