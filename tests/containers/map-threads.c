/* The map under many threads at once, and across fork. */
#include "items.h"

#include <sched.h>

enum {
    THREADS = 4,
    RESIDENTS = 64, /* keys from 0 that are replaced but never removed */
};

static lull_map *map;
static uint64_t visitors; /* keys for each writer that come and go */
static _Atomic int tides, laps;

/* Relaxed, so as to give ThreadSanitizer no ordering that the map does not. */
static int peek(_Atomic int *counter)
{
    return atomic_load_explicit(counter, memory_order_relaxed);
}

static void bump(_Atomic int *counter)
{
    atomic_fetch_add_explicit(counter, 1, memory_order_relaxed);
}

static bool unfinished(void)
{
    return peek(&tides) < 40 || peek(&laps) < 200;
}

/* Yielding now and then, in the middle of a search, makes overlaps likely even on one CPU. */
static bool match_slowly(void *context, const void *entry, const void *key)
{
    static _Thread_local unsigned calls;

    if (++calls % 4096 == 0)
        sched_yield();
    return item_matches(context, entry, key);
}

static void start_map(uintptr_t distinct_hashes)
{
    lull_map_config config = item_config();

    config.matches = match_slowly;
    config.context = (void *)distinct_hashes;
    map = map_from(config);
}

/* Add one to a key's value by read-copy-update. */
static void increment(uint64_t key)
{
    struct item *copy = item_new(key, 0), *item;

    lull_rcu_lock();
    do {
        REQUIRE((item = lull_map_lookup(map, &key)));
        copy->value = item->value + 1;
    } while (lull_map_replace_entry(map, &key, item, copy));
    lull_rcu_unlock();
}

static void make_tide(size_t writer)
{
    uint64_t first = RESIDENTS + writer * visitors;

    insert_range(map, first, first + visitors);
    for (uint64_t key = 0; key < RESIDENTS; key++)
        increment(key);
    remove_range(map, first, first + visitors);
    bump(&tides);
}

static void look_up_residents(void)
{
    static _Thread_local uint64_t seen[RESIDENTS];

    for (uint64_t key = 0; key < RESIDENTS; key++) {
        lull_rcu_lock();
        struct item *item = lull_map_lookup(map, &key);

        REQUIRE(item && item->key == key && item->value >= seen[key]);
        seen[key] = item->value;
        lull_rcu_unlock();
        contains(map, RESIDENTS + key * visitors / RESIDENTS);
    }
}

static int note_resident(void *visits, void *entry)
{
    struct item *item = entry;

    REQUIRE(item->state == ALIVE);
    if (item->key < RESIDENTS)
        ((int *)visits)[item->key]++;
    return 0;
}

static void walk_residents(void)
{
    int visits[RESIDENTS] = {0};

    lull_map_for_each(map, note_resident, visits);
    for (uint64_t key = 0; key < RESIDENTS; key++)
        REQUIRE(visits[key] == 1);
}

static void (*read_residents)(void);

static void write_or_read(size_t thread)
{
    while (unfinished()) {
        if (thread < THREADS / 2) {
            make_tide(thread);
        } else {
            read_residents();
            bump(&laps);
        }
    }
}

static void require_values(uint64_t keys, uint64_t value)
{
    lull_rcu_lock();
    for (uint64_t key = 0; key < keys; key++)
        REQUIRE(((struct item *)lull_map_lookup(map, &key))->value == value);
    lull_rcu_unlock();
    REQUIRE(lull_map_count(map) == keys);
}

static void resize_under(void (*read)(void), uintptr_t distinct_hashes, uint64_t keys)
{
    read_residents = read;
    visitors = keys;
    start_map(distinct_hashes);
    insert_range(map, 0, RESIDENTS);
    run_threads(THREADS, write_or_read);
    require_values(RESIDENTS, (uint64_t)tides);
    destroy_last(map);
}

TEST(lookups_never_miss_or_go_back_during_resizes)
{
    resize_under(look_up_residents, 0, SANITIZED ? 1500 : 8000);
}

TEST(lookups_never_miss_among_collisions)
{
    resize_under(look_up_residents, 3, 300);
}

TEST(walks_visit_each_lasting_key_once_during_resizes)
{
    resize_under(walk_residents, 0, SANITIZED ? 1500 : 8000);
}

static void increment_often(size_t thread)
{
    for (uint64_t i = 0; i < 20000; i++)
        increment((i + thread) % 2);
}

TEST(conditional_replacement_loses_no_update)
{
    start_map(0);
    insert_range(map, 0, 2);
    run_threads(THREADS, increment_often);
    require_values(2, THREADS * 10000);
    destroy_last(map);
}

/* What each thread was told that it added, less what it was told that it displaced. */
static struct {
    uint64_t entries, value;
} books[THREADS];

static void write_at_random(size_t thread)
{
    static int (*const adders[])(lull_map *, const void *, void *,
                                 void **) = {lull_map_insert, lull_map_put, lull_map_replace};
    uint64_t seed = thread + 1;

    for (int i = 0; i < 40000; i++) {
        uint64_t key = random_next(&seed) % 24, choice = random_next(&seed) % 5;
        struct item *item = choice < LENGTH_OF(adders) ? item_new(key, random_next(&seed)) : NULL;
        void *old;

        lull_rcu_lock();
        if (!(item ? adders[choice](map, &key, item, &old) : lull_map_remove(map, &key, &old))) {
            books[thread].entries += (uint64_t)(!!item - !!old);
            books[thread].value +=
                (item ? item->value : 0) - (old ? ((struct item *)old)->value : 0);
        } else if (item) {
            item_delete(item);
        }
        lull_rcu_unlock();
    }
}

static int subtract_value(void *total, void *item)
{
    *(uint64_t *)total -= ((struct item *)item)->value;
    return 0;
}

TEST(each_entry_is_displaced_by_exactly_one_writer)
{
    uint64_t entries = 0, value = 0;

    start_map(2);
    run_threads(THREADS, write_at_random);
    for (size_t thread = 0; thread < THREADS; thread++) {
        entries += books[thread].entries;
        value += books[thread].value;
    }
    lull_map_for_each(map, subtract_value, &value);
    ck_assert_uint_eq(value, 0);
    ck_assert_uint_eq(lull_map_count(map), entries);
    destroy_last(map);
}

/* A writer of this key stops, with its shard locked, until it is let go. */
#define STUCK_KEY 1000
static _Atomic bool stuck, let_go;

static bool match_or_stick(void *context, const void *entry, const void *key)
{
    if (*(const uint64_t *)key == STUCK_KEY) {
        stuck = true;
        AWAIT(let_go);
    }
    return item_matches(context, entry, key);
}

static void remove_stuck_key(void)
{
    REQUIRE(lull_map_remove(map, &(uint64_t){STUCK_KEY}, NULL) == -ENOENT);
}

static void stick_a_writer(struct call *writer)
{
    lull_map_config config = item_config();

    config.matches = match_or_stick;
    config.context = (void *)1;
    map = map_from(config);
    insert_range(map, 0, 5);
    call_start(writer, remove_stuck_key);
    AWAIT(stuck);
}

static void insert_more(void)
{
    insert_range(map, 5, 50);
}

TEST(a_stuck_writer_holds_up_writers_but_no_reader)
{
    struct call writer, second;

    stick_a_writer(&writer);
    call_start(&second, insert_more);
    linger();
    ck_assert(contains(map, 4) && !contains(map, 5));
    ck_assert_uint_eq(count_by_walking(map), 5);
    let_go = true;
    call_finish(&writer);
    call_finish(&second);
    ck_assert_uint_eq(lull_map_count(map), 50);
    destroy_last(map);
}

static void use_inherited_map(void)
{
    insert_more();
    REQUIRE(lull_map_count(map) == 50);
    destroy_last(map);
}

/* Without reclaimers, because neither ThreadSanitizer nor qemu lets this child start a thread. */
TEST_WITH(a_child_takes_over_the_lock_of_a_lost_writer, .env = "LULL_RECLAIMERS=0")
{
    struct call writer;

    stick_a_writer(&writer);
    ck_assert(passes_in_child(use_inherited_map));
    let_go = true;
    call_finish(&writer);
    destroy_last(map);
}

/* Few enough for one bucket, so that the writer never allocates and is mostly under the lock. */
static struct item flickering[4];

static void flicker(void)
{
    for (size_t i = 0; !let_go; i = (i + 1) % LENGTH_OF(flickering))
        if (lull_map_remove(map, &flickering[i].key, NULL))
            REQUIRE(!lull_map_insert(map, &flickering[i].key, &flickering[i], NULL));
}

static void empty_inherited_map(void)
{
    for (size_t i = 0; i < LENGTH_OF(flickering); i++) {
        bool present = contains(map, i);

        REQUIRE(lull_map_remove(map, &flickering[i].key, NULL) == (present ? 0 : -ENOENT));
    }
    REQUIRE(lull_map_count(map) == 0 && count_by_walking(map) == 0);
}

TEST(a_child_finds_an_interrupted_write_done_or_undone)
{
    lull_map_config config = item_config();
    struct call writer;

    config.context = (void *)1;
    config.deleter = NULL;
    map = map_from(config);
    for (size_t i = 0; i < LENGTH_OF(flickering); i++) {
        flickering[i] = (struct item){.key = i, .state = ALIVE};
        REQUIRE(!lull_map_insert(map, &flickering[i].key, &flickering[i], NULL));
    }
    ck_assert(contains(map, 0));
    call_start(&writer, flicker);
    for (int i = 0; i < (SANITIZED || emulated() ? 10 : 100); i++)
        ck_assert(passes_in_child(empty_inherited_map));
    let_go = true;
    call_finish(&writer);
    lull_map_destroy(map);
}
