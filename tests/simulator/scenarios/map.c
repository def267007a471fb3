#include "objects.h"
#include "tests/simulator/judges/history.h"

#include <lull/map.h>

#include <errno.h>
#include <stdlib.h>

struct entry {
    unsigned key, number;
    uintptr_t link;
};

static lull_map *map;
static unsigned key_count, hash_count;
static _Atomic unsigned entries_made, entries_freed;

/* With few hashes the keys share a shard, and fill one another's buckets. */
static uint64_t hash(void *context, const void *key)
{
    (void)context;
    return *(const unsigned *)key % hash_count;
}

static bool matches(void *context, const void *entry, const void *key)
{
    (void)context;
    return ((const struct entry *)entry)->key == *(const unsigned *)key;
}

static struct entry *entry_new(unsigned key)
{
    struct entry *entry = malloc(sizeof(*entry));

    *entry = (struct entry){.key = key, .number = add_relaxed(&entries_made, 1) + 1};
    return entry;
}

static void entry_free(void *entry)
{
    free(entry);
    add_relaxed(&entries_freed, 1);
}

static unsigned number_of(const struct entry *entry)
{
    return entry ? entry->number : 0;
}

static void look_up(unsigned key)
{
    lock(home->rcu);

    unsigned operation = judge_operation_begins(key);
    unsigned found = number_of(lull_map_lookup(map, &key));

    judge_operation_ends(key, operation, found, found);
    unlock(home->rcu);
}

/* `write` is lull_map_insert(), lull_map_put() or lull_map_replace(). */
static void add(unsigned key, __typeof__(lull_map_put) *write)
{
    struct entry *entry = entry_new(key);
    void *old;

    lock(home->rcu);

    unsigned operation = judge_operation_begins(key);
    int error = write(map, &key, entry, &old);

    judge_operation_ends(key, operation, number_of(old), number_of(error ? old : entry));
    REQUIRE(error == (write == lull_map_insert && old     ? -EEXIST
                      : write == lull_map_replace && !old ? -ENOENT
                                                          : 0));
    unlock(home->rcu);
    if (error)
        entry_free(entry);
}

static void take_out(unsigned key)
{
    void *old;

    lock(home->rcu);

    unsigned operation = judge_operation_begins(key);
    int error = lull_map_remove(map, &key, &old);

    judge_operation_ends(key, operation, number_of(old), 0);
    REQUIRE(error == (old ? 0 : -ENOENT));
    unlock(home->rcu);
}

static void create_map(unsigned keys, unsigned hashes)
{
    choose_home(RCU);
    key_count = keys;
    hash_count = hashes;

    lull_map_config config = {hash, matches, .deleter = entry_free, .domain = home->rcu,
                              .flags = one_in(2) ? LULL_RUN_ANYWHERE : 0};

    map = lull_map_create(&config, sizeof(config), offsetof(struct entry, link));
}

static void judge_and_destroy_map(void)
{
    join_all();
    for (unsigned key = 0; key < key_count; key++)
        look_up(key);
    judge_histories();
    WITHIN_PATIENCE("a map's destroy returns", lull_map_destroy(map));
    REQUIRE(load_relaxed(&entries_freed) == load_relaxed(&entries_made));
}

static void map_reader(void)
{
    REPEAT(12) {
        look_up((unsigned)sim_dice(key_count));
        dawdle();
    }
}

static void map_writer(void)
{
    static __typeof__(lull_map_put) *const writes[] = {lull_map_insert, lull_map_put,
                                                       lull_map_replace};

    REPEAT(10) {
        unsigned key = (unsigned)sim_dice(key_count);

        one_in(2) ? take_out(key) : add(key, writes[sim_dice(3)]);
        dawdle();
    }
}

SCENARIO(map_operations_are_linearizable, .settings = SMALL_LIMITS)
{
    create_map(between(1, 3), between(1, 2));
    spawn(between(1, 3), map_reader);
    spawn(between(1, 2), map_writer);
    judge_and_destroy_map();
}

static int count_visit(void *visits, void *entry)
{
    *(unsigned *)visits += ((struct entry *)entry)->key == 0;
    return 0;
}

static void watch_the_first_key(void)
{
    unsigned visits = 0;

    REPEAT(20) {
        look_up(one_in(2) ? 0 : (unsigned)sim_dice(key_count));
        sim_sleep(between(1, 100) * MICROSECOND);
    }
    lull_map_for_each(map, count_visit, &visits);
    REQUIRE(visits == 1);
}

SCENARIO(map_an_entry_stays_visible_while_its_table_is_resized, .settings = SMALL_LIMITS)
{
    create_map(between(8, 56), between(1, 2));
    add(0, lull_map_insert);
    spawn(between(1, 2), watch_the_first_key);
    for (unsigned key = 1; key < key_count; key++)
        add(key, lull_map_insert);
    for (unsigned key = 1; key < key_count; key++)
        take_out(key);
    judge_and_destroy_map();
}

static void *make_from_key(void *made, const void *key)
{
    struct entry *entry = entry_new(*(const unsigned *)key);

    *(unsigned *)made = entry->number;
    dawdle();
    return entry;
}

static void hold(unsigned key)
{
    bool adds = one_in(3);
    unsigned made = 0;
    lull_handle handle;
    void *entry;
    unsigned operation = judge_operation_begins(key);
    int error = adds ? lull_map_get_or_insert(map, &key, make_from_key, &made, &handle, &entry)
                     : lull_map_find(map, &key, &handle, &entry);
    unsigned number = number_of(entry);

    REQUIRE(error == (entry ? 0 : -ENOENT));
    judge_operation_ends(key, operation, number == made ? 0 : number, number);
    one_in(2) ? sim_sleep(sim_dice_between(MICROSECOND, 3 * MILLISECOND)) : dawdle();
    REQUIRE(number_of(entry) == number);
    lull_handle_release(&handle);
}

struct change {
    unsigned found, left;
};

static void *make_from_entry(void *context, const void *old)
{
    struct change *change = context;

    change->found = number_of(old);
    return make_from_key(&change->left, &((const struct entry *)old)->key);
}

static void update(unsigned key)
{
    struct change change;
    unsigned operation = judge_operation_begins(key);

    if (lull_map_update(map, &key, make_from_entry, &change))
        change = (struct change){0};
    judge_operation_ends(key, operation, change.found, change.left);
}

static void hold_and_update(void)
{
    REPEAT(between(2, 8))
        (one_in(4) ? update : hold)((unsigned)sim_dice(key_count));
}

SCENARIO(map_calls_with_handles_are_linearizable, .settings = SMALL_LIMITS)
{
    patience = SECOND;
    create_map(between(1, 2), between(1, 2));
    spawn(between(1, 2), hold_and_update);
    spawn(1, map_writer);
    judge_and_destroy_map();
}

static bool is_odd(void *context, void *entry)
{
    (void)context;
    dawdle();
    return number_of(entry) % 2;
}

static void sweep_and_flush(void)
{
    REPEAT(between(1, 3)) {
        lull_map_remove_if(map, is_odd, NULL);
        if (one_in(3))
            REQUIRE(!lull_map_reserve(map, between(0, 1)));
        if (one_in(2))
            flush(home);
    }
}

static void hold_for_long(void)
{
    REPEAT(between(2, 8)) {
        unsigned key = (unsigned)sim_dice(key_count);
        lull_handle handle;
        void *entry;

        if (lull_map_find(map, &key, &handle, &entry))
            dawdle();
        sim_sleep(sim_dice_between(MICROSECOND, 3 * MILLISECOND));
        REQUIRE(!entry || ((struct entry *)entry)->key == key);
        lull_handle_release(&handle);
    }
}

static void put_often(void)
{
    REPEAT(between(8, 24)) {
        unsigned key = (unsigned)sim_dice(key_count);

        REQUIRE(!lull_map_put(map, &key, entry_new(key), NULL));
        sim_sleep(sim_dice_between(MICROSECOND, MILLISECOND));
    }
}

SCENARIO(map_an_entry_outlasts_its_handles_and_then_goes, .settings = SMALL_LIMITS SOME_RECLAIMERS)
{
    patience = 2 * SECOND;
    create_map(between(1, 8), 1);
    if (one_in(2))
        sim_refuse_pages(one_in(2) ? 90 : 60);
    spawn(between(1, 2), hold_for_long);
    spawn(between(1, 2), put_often);
    spawn(between(0, 1), sweep_and_flush);
    join_all();
    AWAIT(load_relaxed(&entries_made) - load_relaxed(&entries_freed) == lull_map_count(map),
          "what was held goes with no further call");
    WITHIN_PATIENCE("a map's destroy returns", lull_map_destroy(map));
    REQUIRE(load_relaxed(&entries_freed) == load_relaxed(&entries_made));
}

/* The simulator is also built with earlier releases, which lack the calls below. */
#ifdef LULL_HASH_H

static void emplace_or_extract(unsigned key)
{
    bool adds = one_in(2);
    unsigned made = 0;
    lull_handle handle;
    void *entry;
    unsigned operation = judge_operation_begins(key);
    int error = adds ? lull_map_try_emplace(map, &key, make_from_key, &made, &handle, &entry)
                     : lull_map_extract(map, &key, &handle, &entry);
    unsigned number = number_of(entry);

    REQUIRE(error == (adds ? (number == made ? 0 : -EEXIST) : (entry ? 0 : -ENOENT)));
    judge_operation_ends(key, operation, adds && !error ? 0 : number, adds ? number : 0);
    one_in(2) ? sim_sleep(sim_dice_between(MICROSECOND, 3 * MILLISECOND)) : dawdle();
    REQUIRE(number_of(entry) == number);
    lull_handle_release(&handle);
}

struct upsert {
    unsigned key;
    struct change change;
};

static void *make_from_either(void *context, const void *old)
{
    struct upsert *upsert = context;

    upsert->change.found = number_of(old);
    return make_from_key(&upsert->change.left, &upsert->key);
}

static void upsert(unsigned key)
{
    struct upsert upsert = {.key = key};
    unsigned operation = judge_operation_begins(key);

    REQUIRE(!lull_map_upsert(map, &key, make_from_either, &upsert));
    judge_operation_ends(key, operation, upsert.change.found, upsert.change.left);
}

/* If it fails, the entry had left, and the operations that tell of that are judged. */
static void remove_held(unsigned key)
{
    lull_handle handle;
    void *entry;

    if (lull_map_find(map, &key, &handle, &entry))
        return;
    dawdle();

    unsigned operation = judge_operation_begins(key);

    if (lull_map_remove_entry(map, &key, entry))
        judge_operation_is_void(key, operation);
    else
        judge_operation_ends(key, operation, number_of(entry), 0);
    lull_handle_release(&handle);
}

static void use_the_rest(void)
{
    REPEAT(between(2, 6))
        (one_in(2)   ? emplace_or_extract
         : one_in(3) ? remove_held
                     : upsert)((unsigned)sim_dice(key_count));
}

SCENARIO(map_emplaces_extracts_and_upserts_are_linearizable, .settings = SMALL_LIMITS)
{
    patience = SECOND;
    create_map(between(1, 2), between(1, 2));
    spawn(between(2, 3), use_the_rest);
    spawn(between(0, 1), map_writer);
    judge_and_destroy_map();
}

/* The keys below this stay throughout, although their entries are replaced. */
static unsigned lasting;

static int count_lasting(void *visits, void *entry)
{
    unsigned key = ((struct entry *)entry)->key;

    if (key < lasting)
        ((unsigned *)visits)[key]++;
    dawdle();
    return 0;
}

static void walk_or_scan(void)
{
    unsigned visits[MOST_MAP_KEYS] = {0};
    unsigned key = (unsigned)sim_dice(lasting);

    if (one_in(2))
        lull_map_for_each(map, count_lasting, visits);
    else
        for (lull_map_cursor at = {0};
             lull_map_scan(map, &at, between(1, 8), count_lasting, visits);)
            dawdle();
    REQUIRE(lull_map_contains(map, &key));
    for (key = 0; key < lasting; key++)
        REQUIRE(visits[key] == 1);
}

static void put(unsigned key)
{
    REQUIRE(!lull_map_put(map, &key, entry_new(key), NULL));
}

static void replace_lasting(void)
{
    REPEAT(40) {
        put((unsigned)sim_dice(lasting));
        dawdle();
    }
}

/* Without pages, a retire overwrites the hash of an entry that a walk may just have found. */
SCENARIO(map_a_walk_meets_each_lasting_key_once, .settings = SMALL_LIMITS)
{
    patience = 2 * SECOND;
    create_map(between(30, 60), one_in(3) ? 1000 : between(1, 3));
    lasting = between(1, 20);
    if (one_in(2))
        sim_refuse_pages(90);
    for (unsigned key = 0; key < lasting; key++)
        put(key);
    spawn(between(1, 2), walk_or_scan);
    spawn(1, replace_lasting);
    for (unsigned key = lasting; key < key_count; key++)
        put(key);
    for (unsigned key = lasting; key < key_count; key++)
        REQUIRE(!lull_map_remove(map, &key, NULL));
    join_all();
    WITHIN_PATIENCE("a map's destroy returns", lull_map_destroy(map));
    REQUIRE(load_relaxed(&entries_freed) == load_relaxed(&entries_made));
}

static void update_each(void)
{
    struct change change;

    for (unsigned key = 0; key < key_count; key++)
        lull_map_update(map, &key, make_from_entry, &change);
}

static void clear(void)
{
    dawdle();
    lull_map_clear(map);
    REQUIRE(!lull_map_contains(map, &(unsigned){(unsigned)sim_dice(key_count)}));
}

SCENARIO(map_no_update_carries_a_key_past_a_clear, .settings = SMALL_LIMITS)
{
    patience = SECOND;
    create_map(between(1, 8), between(1, 4));
    for (unsigned key = 0; key < key_count; key++)
        put(key);
    spawn(between(1, 2), update_each);
    spawn(between(1, 2), clear);
    join_all();
    REQUIRE(!lull_map_count(map));
    WITHIN_PATIENCE("a map's destroy returns", lull_map_destroy(map));
    REQUIRE(load_relaxed(&entries_freed) == load_relaxed(&entries_made));
}

#endif
