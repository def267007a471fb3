/* The map's promises about its entries' lives, and its answers to misuse. */
#include "items.h"

#include <signal.h>
#include <unistd.h>

static lull_map *map;

TEST(displaced_entries_outlive_earlier_sections)
{
    struct parked_reader reader;
    uint64_t key = 0;

    map = map_with_hashes(0);
    insert_range(map, 0, 2);
    reader_park(&reader, lull_rcu_default_domain());
    ck_assert_int_eq(lull_map_put(map, &key, item_new(key, 1), NULL), 0);
    remove_range(map, 1, 2);
    linger();
    ck_assert_uint_eq(objects_deleted, 0);
    reader_release(&reader);
    AWAIT(objects_deleted == 2);
    destroy_last(map);
}

TEST(writers_grow_and_shrink_it_inside_a_section)
{
    map = map_with_hashes(0);
    lull_rcu_lock();
    insert_range(map, 0, 20000);
    remove_range(map, 0, 20000);
    ck_assert_uint_eq(objects_deleted, 0);
    lull_rcu_unlock();
    lull_rcu_barrier();
    ck_assert_uint_eq(objects_deleted, 20000);
    destroy_last(map);
}

TEST(a_map_in_another_domain_ignores_this_ones_readers)
{
    lull_map_config config = item_config();
    uint64_t key = 5;

    config.domain = lull_rcu_domain_create();
    map = map_from(config);
    lull_rcu_lock();
    insert_range(map, 0, 1000);
    lull_rcu_domain_lock(config.domain);
    struct item *item = lull_map_lookup(map, &key);

    remove_range(map, 0, 10);
    linger();
    ck_assert_int_eq(item->state, ALIVE);
    lull_rcu_domain_unlock(config.domain);
    destroy_last(map);
    lull_rcu_unlock();
    lull_rcu_domain_destroy(config.domain);
}

static void *look_up_under(void *guard)
{
    void *entry = lull_map_lookup(map, &(uint64_t){0});

    lull_rcu_guard_end(guard);
    return entry;
}

TEST(a_guard_from_another_thread_serves_as_a_section)
{
    lull_rcu_guard guard;

    map = map_with_hashes(0);
    insert_range(map, 0, 1);
    lull_rcu_guard_begin(&guard);
    ck_assert(thread_join(thread_start(look_up_under, &guard)));
    destroy_last(map);
}

static size_t size_in_value(const void *entry)
{
    return ((const struct item *)entry)->value;
}

TEST(sizes_count_as_pending_bytes)
{
    lull_map_config config = item_config();

    config.size = size_in_value;
    map = map_from(config);
    ck_assert_int_eq(try_insert(map, 1, 12345), 0);
    lull_rcu_lock();
    remove_range(map, 1, 2);
    ck_assert_uint_eq(stats_now().pending_bytes, 12345);
    lull_rcu_unlock();
    destroy_last(map);
}

TEST(without_a_deleter_entries_stay_the_callers)
{
    struct item item = {.key = 3, .state = ALIVE};
    void *old;

    map = map_with_deleter(NULL);
    ck_assert_int_eq(lull_map_insert(map, &item.key, &item, NULL), 0);
    ck_assert_int_eq(lull_map_remove(map, &item.key, &old), 0);
    ck_assert(old == &item);
    ck_assert_uint_eq(stats_now().retired, 0);
    ck_assert_int_eq(lull_map_insert(map, &item.key, &item, NULL), 0);
    lull_map_destroy(map);
    ck_assert_int_eq(item.state, ALIVE);
}

static void hand_on(void *item)
{
    lull_hazptr_retire_node(&((struct item *)item)->node, item, item_delete, 0, 0);
}

TEST(a_deleter_hands_an_entry_on_to_hazard_pointers)
{
    lull_hazptr *hazard = lull_hazptr_acquire();

    map = map_with_deleter(hand_on);
    insert_range(map, 0, 100);
    lull_rcu_lock();
    struct item *item = lull_map_lookup(map, &(uint64_t){7});

    lull_hazptr_reset(hazard, item);
    lull_rcu_unlock();
    lull_map_destroy(map);
    lull_hazptr_cleanup();
    ck_assert_uint_eq(objects_deleted, 99);
    ck_assert_int_eq(item->state, ALIVE);
    lull_hazptr_release(hazard);
    lull_hazptr_cleanup();
    ck_assert_uint_eq(objects_deleted, 100);
}

static void remove_successor(void *item)
{
    lull_map_remove(map, &(uint64_t){((struct item *)item)->key + 1}, NULL);
    item_delete(item);
}

TEST_WITH(deleters_may_write_to_the_shard_that_retired_them, .env = "LULL_MAX_PENDING=8")
{
    lull_map_config config = item_config();

    config.context = (void *)1;
    config.deleter = remove_successor;
    map = map_from(config);
    insert_range(map, 0, 200);
    for (uint64_t key = 200; key; key -= 4)
        lull_map_remove(map, &(uint64_t){key - 4}, NULL);
    AWAIT(objects_deleted == 200);
    ck_assert_uint_eq(lull_map_count(map), 0);
    destroy_last(map);
}

static _Atomic int refusals;

static void try_to_come_back(void *entry)
{
    struct item *item = entry;

    REQUIRE(!contains(map, item->key));
    refusals += try_insert(map, item->key, 0) == -ESHUTDOWN;
    item_delete(item);
}

TEST(deleters_cannot_refill_a_map_that_is_being_destroyed)
{
    map = map_with_deleter(try_to_come_back);
    insert_range(map, 0, 500);
    destroy_last(map);
    ck_assert_int_eq(refusals, 500);
}

static void destroy_the_map(void)
{
    lull_map_destroy(map);
}

TEST(destroy_waits_for_sections_that_still_use_the_map)
{
    struct call call;

    map = map_with_hashes(0);
    insert_range(map, 0, 100);
    lull_rcu_lock();
    call_start(&call, destroy_the_map);
    linger();
    insert_range(map, 100, 200);
    remove_range(map, 0, 50);
    ck_assert_uint_eq(count_by_walking(map), 150);
    ck_assert(!call.returned);
    lull_rcu_unlock();
    call_finish(&call);
    ck_assert_uint_eq(objects_deleted, 200);
}

/* The value of each inner item points to its map's count of deleted items. */
struct nest {
    lull_map *inner;
    _Atomic int deleted;
};

static void delete_inner(void *item)
{
    ((struct nest *)((struct item *)item)->value)->deleted++;
    item_delete(item);
}

static void delete_outer(void *item)
{
    struct nest *nest = (struct nest *)((struct item *)item)->value;

    remove_range(nest->inner, 0, 10);
    lull_map_destroy(nest->inner);
    REQUIRE(nest->deleted == 30);
    item_delete(item);
}

static void nest_maps(void)
{
    static struct nest nests[40];

    map = map_with_deleter(delete_outer);
    for (uint64_t i = 0; i < LENGTH_OF(nests); i++) {
        nests[i].inner = map_with_deleter(delete_inner);
        for (uint64_t key = 0; key < 30; key++)
            ck_assert_int_eq(try_insert(nests[i].inner, key, (uintptr_t)&nests[i]), 0);
        ck_assert_int_eq(try_insert(map, i, (uintptr_t)&nests[i]), 0);
    }
    remove_range(map, 0, 20);
}

TEST(destroy_in_a_deleter_completes_the_inner_maps_deleters)
{
    nest_maps();
    AWAIT(objects_deleted == 20 * 31);
    destroy_last(map);
}

TEST_WITH(destroy_needs_no_reclaimer, .env = "LULL_RECLAIMERS=0")
{
    nest_maps();
    destroy_last(map);
}

static int stop_at_third(void *visits, void *entry)
{
    (void)entry;
    REQUIRE(lull_rcu_locked());
    return ++*(int *)visits == 3 ? -7 : 0;
}

TEST(a_walk_stops_with_the_visitors_result)
{
    int visits = 0;

    map = map_with_hashes(0);
    insert_range(map, 0, 1000);
    ck_assert_int_eq(lull_map_for_each(map, stop_at_third, &visits), -7);
    ck_assert_int_eq(visits, 3);
    ck_assert(!lull_rcu_locked());
    destroy_last(map);
}

static int evict(void *from, void *item)
{
    return lull_map_remove_entry(from, &((struct item *)item)->key, item);
}

TEST(a_walk_may_remove_every_entry_as_the_map_shrinks)
{
    map = map_with_hashes(0);
    insert_range(map, 0, 10000);
    ck_assert_int_eq(lull_map_for_each(map, evict, map), 0);
    ck_assert_uint_eq(lull_map_count(map), 0);
    destroy_last(map);
}

static unsigned long comparisons;

static bool count_comparison(void *context, const void *entry, const void *key)
{
    comparisons++;
    return item_matches(context, entry, key);
}

TEST(an_identity_hash_seldom_leads_to_the_wrong_entry)
{
    lull_map_config config = item_config();

    config.matches = count_comparison;
    for (unsigned shift = 0; shift <= 48; shift += SANITIZED ? 48 : 4) {
        map = map_from(config);
        for (uint64_t i = 0; i < 10000; i++)
            REQUIRE(try_insert(map, i << shift, 0) == 0);
        comparisons = 0;
        for (uint64_t i = 0; i < 20000; i++)
            REQUIRE(contains(map, i << shift) == (i < 10000));
        ck_assert_uint_le(comparisons, 11000);
        destroy_last(map);
    }
}

static volatile sig_atomic_t found_in_handler;

static void look_up_in_handler(int signal)
{
    (void)signal;
    found_in_handler = contains(map, 0);
}

static bool match_after_a_signal(void *context, const void *entry, const void *key)
{
    if (*(const uint64_t *)key == 1 && ((const struct item *)entry)->key == 0)
        raise(SIGUSR1);
    return item_matches(context, entry, key);
}

TEST(a_handler_looks_up_in_the_shard_that_its_thread_is_writing)
{
    lull_map_config config = item_config();

    config.context = (void *)1;
    config.matches = match_after_a_signal;
    map = map_from(config);
    sigaction(SIGUSR1, &(struct sigaction){.sa_handler = look_up_in_handler}, NULL);
    insert_range(map, 0, 2);
    ck_assert(found_in_handler);
    destroy_last(map);
}

TEST(a_longer_config_is_accepted_if_the_rest_is_zero)
{
    struct {
        lull_map_config config;
        uint64_t future;
    } longer = {item_config(), 0};

    map = lull_map_create(&longer.config, sizeof(longer), offsetof(struct item, node));
    insert_range(map, 0, 1);
    ck_assert(contains(map, 0));
    destroy_last(map);
    lull_map_destroy(NULL);
}

TEST_WITH(an_unknown_field_aborts, .aborts = "flag or field")
{
    lull_map_config configs[2] = {item_config(), item_config()};

    lull_map_create(configs, sizeof(configs), offsetof(struct item, node));
}

TEST_WITH(an_unknown_flag_aborts, .aborts = "flag or field")
{
    lull_map_config config = item_config();

    config.flags = 2;
    map_from(config);
}

TEST_WITH(a_config_without_a_hash_aborts, .aborts = "needs hash and matches")
{
    map_from((lull_map_config){.matches = item_matches});
}

TEST_WITH(a_misaligned_node_aborts, .aborts = "is misaligned")
{
    lull_map_config config = item_config();

    lull_map_create(&config, sizeof(config), offsetof(struct item, node) + 1);
}

static lull_rcu_domain *domain_with_a_map(void)
{
    lull_map_config config = item_config();

    config.domain = lull_rcu_domain_create();
    map = map_from(config);
    insert_range(map, 0, 10);
    return config.domain;
}

TEST_WITH(destroying_its_domain_first_aborts, .aborts = "still has a map")
{
    lull_rcu_domain_destroy(domain_with_a_map());
}

static void destroy_retired_map(void *retired)
{
    lull_map_destroy(retired);
}

/* The second domain reuses the first, with what lull keeps there for grace descriptors. */
TEST_WITH(a_pending_deleter_may_destroy_a_domains_last_map, .env = "LULL_MAX_DELAY=1min")
{
    for (int round = 0; round < 2; round++) {
        lull_rcu_domain *domain = domain_with_a_map();

        if (round == 0)
            ck_assert_int_eq(close(lull_rcu_domain_grace_fd(domain)), 0);
        ck_assert_int_eq(lull_rcu_domain_retire(domain, map, destroy_retired_map), 0);
        lull_rcu_domain_destroy(domain);
        ck_assert_uint_eq(objects_deleted, objects_made);
    }
}

TEST_WITH(a_lookup_outside_a_section_aborts, .aborts = "outside a read section")
{
    lull_map_lookup(map_with_hashes(0), &(uint64_t){0});
}

TEST_WITH(a_lookup_in_the_wrong_domain_aborts, .aborts = "outside a read section")
{
    lull_map_config config = item_config();

    config.domain = lull_rcu_domain_create();
    contains(map_from(config), 0);
}

TEST_WITH(asking_for_the_old_entry_outside_a_section_aborts, .aborts = "outside a read section")
{
    void *old;

    lull_map_remove(map_with_hashes(0), &(uint64_t){0}, &old);
}

TEST_WITH(adding_under_the_wrong_key_aborts, .aborts = "does not match its key")
{
    struct item item = {.key = 1, .state = ALIVE};

    lull_map_put(map_with_hashes(0), &(uint64_t){2}, &item, NULL);
}

TEST_WITH(putting_an_entry_twice_aborts, .aborts = "cannot replace itself")
{
    struct item item = {.state = ALIVE};

    map = map_with_hashes(0);
    lull_map_put(map, &item.key, &item, NULL);
    lull_map_put(map, &item.key, &item, NULL);
}
