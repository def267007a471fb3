/* What walks and cursors promise, and how long they hold a section. */
#include "items.h"

#include <string.h>

enum {
    MOST_KEYS = 20000
};

static lull_map *map;
static unsigned visits[MOST_KEYS];
static size_t visited;

static int note(void *result, void *entry)
{
    struct item *item = entry;

    REQUIRE(item->state == ALIVE && lull_rcu_locked());
    if (item->key < MOST_KEYS)
        visits[item->key]++;
    visited++;
    return result != NULL;
}

static void require_one_visit_each(uint64_t keys)
{
    for (uint64_t key = 0; key < keys; key++)
        REQUIRE(visits[key] == 1);
    memset(visits, 0, sizeof(visits));
}

/* Between calls, other keys make the tables grow and shrink, and the lasting ones are replaced. */
static void scan_through_resizes(uint64_t seed, uintptr_t hashes, uint64_t keys, uint64_t others)
{
    lull_map_cursor at = {0};
    uint64_t present = 0;

    map = map_with_hashes(hashes);
    insert_range(map, 0, keys);
    while (lull_map_scan(map, &at, random_next(&seed) % (keys / 2), note, NULL)) {
        uint64_t key = random_next(&seed) % keys;
        uint64_t wanted = random_next(&seed) % 2 ? random_next(&seed) % others : 0;

        REQUIRE(!lull_rcu_locked() && !lull_map_replace(map, &key, item_new(key, 1), NULL));
        insert_range(map, MOST_KEYS + present, MOST_KEYS + wanted);
        remove_range(map, MOST_KEYS + wanted, MOST_KEYS + present);
        present = wanted;
    }
    require_one_visit_each(keys);
    destroy_last(map);
}

TEST(a_cursor_meets_each_lasting_key_once_through_resizes)
{
    for (uint64_t seed = 1; seed <= 3; seed++) {
        scan_through_resizes(seed, 0, 600, 4000);
        scan_through_resizes(seed, 0, 40, 200);
        scan_through_resizes(seed, 50, 600, 600);
        scan_through_resizes(seed, 3, 100, 200);
    }
}

TEST(a_scan_visits_as_many_as_it_is_asked_to_and_then_begins_again)
{
    lull_map_cursor at = {0};

    map = map_with_hashes(0);
    ck_assert(!lull_map_scan(map, &at, 1, note, NULL));
    insert_range(map, 0, 5050);
    for (int round = 0; round < 2; round++) {
        for (visited = 0; lull_map_scan(map, &at, 100, note, NULL); visited = 0)
            ck_assert_uint_eq(visited, 100);
        require_one_visit_each(5050);
    }
    ck_assert(!lull_map_scan(map, &at, SIZE_MAX, note, NULL));
    require_one_visit_each(5050);
    destroy_last(map);
}

TEST(a_scan_that_is_always_stopped_or_asked_for_none_still_ends)
{
    for (uintptr_t hashes = 0; hashes < 300; hashes = 4 * hashes + 1) {
        lull_map_cursor at = {0};

        map = map_with_hashes(hashes);
        insert_range(map, 0, 500);
        for (visited = 0; lull_map_scan(map, &at, 100, note, &at); visited = 0)
            REQUIRE(visited <= (hashes ? 500 / hashes + 1 : 1));
        require_one_visit_each(500);
        while (lull_map_scan(map, &at, 0, note, NULL))
            continue;
        require_one_visit_each(500);
        destroy_last(map);
    }
}

TEST(a_scan_of_large_empty_tables_goes_in_steps_too)
{
    lull_map_cursor at = {0};
    int calls = 0;

    map = map_with_hashes(0);
    REQUIRE(!lull_map_reserve(map, 100000));
    while (lull_map_scan(map, &at, 10, note, NULL))
        calls++;
    ck_assert_int_ge(calls, 100);
    destroy_last(map);
}

static int add_ages(void *sum, void *entry)
{
    struct item *item = entry;

    *(uint64_t *)sum += visited - item->key;
    return lull_map_remove_entry(map, &item->key, item);
}

/* Each entry waits for between none and one round of the cursor, which averages the map's size. */
TEST(evicting_what_a_cursor_meets_does_not_pick_on_new_entries)
{
    lull_map_cursor at = {0};
    uint64_t ages = 0;

    map = map_with_hashes(0);
    for (visited = 0; visited < 40000; visited += 10) {
        insert_range(map, visited, visited + 10);
        while (lull_map_count(map) > 2000)
            lull_map_scan(map, &at, 10, add_ages, &ages);
    }
    ck_assert_uint_ge(ages / 38000, 1500);
    destroy_last(map);
}

/* A grace period that begins in a visit can end only once the walk has left that section. */
static int poll_a_grace_period(void *cookie, void *entry)
{
    (void)entry;
    if (!visited++)
        *(uint64_t *)cookie = lull_rcu_grace_start();
    sleep_ms(1);
    return lull_rcu_grace_poll(*(uint64_t *)cookie);
}

TEST(a_walk_holds_a_section_for_only_a_few_entries)
{
    uint64_t cookie;

    map = map_with_hashes(0);
    insert_range(map, 0, 20000);
    ck_assert(lull_map_for_each(map, poll_a_grace_period, &cookie));
    ck_assert_uint_le(visited, 100);
    destroy_last(map);
}

static int remove_partner(void *unused, void *entry)
{
    REQUIRE(!lull_map_remove(map, &(uint64_t){((struct item *)entry)->key ^ 1}, NULL));
    return note(unused, entry);
}

TEST(a_walk_skips_what_its_visitor_has_removed)
{
    map = map_with_hashes(1);
    insert_range(map, 0, 12);
    ck_assert(!lull_map_for_each(map, remove_partner, NULL));
    ck_assert_uint_eq(visited, 6);
    destroy_last(map);
}

/* In a map with no deleter, an entry's word is the program's again as soon as it has left. */
static struct item originals[100], copies[LENGTH_OF(originals)];

static int resize_and_replace_all(void *unused, void *entry)
{
    for (uint64_t key = 0; !visited && key < LENGTH_OF(originals); key++) {
        copies[key] = (struct item){.key = key, .state = ALIVE};
        REQUIRE(key || !lull_map_reserve(map, 10000));
        REQUIRE(!lull_map_replace(map, &key, &copies[key], NULL));
        originals[key].node.lull_abi_next = NULL;
    }
    return note(unused, entry);
}

TEST(a_walk_meets_keys_whose_old_entries_have_lost_their_hashes)
{
    for (uintptr_t hashes = 0; hashes < 12; hashes++, visited = 0) {
        lull_map_config config = item_config();

        config.deleter = NULL;
        config.context = (void *)hashes;
        map = map_from(config);
        for (uint64_t key = 0; key < LENGTH_OF(originals); key++) {
            originals[key] = (struct item){.key = key, .state = ALIVE};
            REQUIRE(!lull_map_insert(map, &key, &originals[key], NULL));
        }
        ck_assert(!lull_map_for_each(map, resize_and_replace_all, NULL));
        require_one_visit_each(LENGTH_OF(originals));
        lull_map_destroy(map);
    }
}
