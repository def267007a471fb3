/* Entries that outlast the section that found them, and the calls that are built on that. */
#include "items.h"

#include <lull/runtime.h>

#include <sched.h>

static lull_map *map;

static struct item *find(uint64_t key, lull_handle *handle)
{
    void *item;
    int error = lull_map_find(map, &key, handle, &item);

    REQUIRE(error == (item ? 0 : -ENOENT) && !item == !handle->lull_abi_hazptr);
    return item;
}

static void keeps_that_entry_and_no_other(lull_rcu_domain *domain)
{
    lull_map_config config = item_config();
    lull_handle handle;

    config.domain = domain;
    map = map_from(config);
    insert_range(map, 0, 1000);

    struct item *item = find(500, &handle);

    remove_range(map, 0, 1000);
    AWAIT(objects_deleted == 999);
    lull_rcu_domain_barrier(domain);
    REQUIRE(objects_deleted == 999 && item->state == ALIVE && item->key == 500);
    lull_handle_release(&handle);
    AWAIT(objects_deleted == 1000);
    REQUIRE(!find(500, &handle));
    destroy_last(map);
}

TEST(a_handle_keeps_that_entry_and_no_other)
{
    keeps_that_entry_and_no_other(lull_rcu_default_domain());
}

TEST(a_handle_works_in_a_created_domain)
{
    lull_rcu_domain *domain = lull_rcu_domain_create();

    keeps_that_entry_and_no_other(domain);
    lull_rcu_domain_destroy(domain);
}

/* Leave one entry kept for a handle, and a later one waiting for a reader. */
static void keep_one_and_stall_one(lull_handle *handle, struct parked_reader *reader)
{
    map = map_with_hashes(0);
    insert_range(map, 0, 2);
    REQUIRE(find(0, handle));
    remove_range(map, 0, 1);
    lull_rcu_barrier();
    reader_park(reader, NULL);
    remove_range(map, 1, 2);
    linger();
}

TEST(a_released_entry_goes_though_a_later_reader_stalls)
{
    struct parked_reader reader;
    lull_handle handle;

    keep_one_and_stall_one(&handle, &reader);
    lull_handle_release(&handle);
    AWAIT(objects_deleted == 1);
    reader_release(&reader);
    destroy_last(map);
}

TEST(a_held_entry_is_not_forgotten_when_a_later_one_goes)
{
    struct parked_reader reader;
    lull_handle handle;

    keep_one_and_stall_one(&handle, &reader);
    reader_release(&reader);
    AWAIT(objects_deleted == 1);
    linger();
    lull_handle_release(&handle);
    AWAIT(objects_deleted == 2);
    destroy_last(map);
}

TEST_WITH(a_barrier_covers_what_was_held_when_the_rest_of_its_batch_ripened,
          .env = "LULL_RECLAIMERS=0")
{
    lull_handle handle;

    map = map_with_hashes(1);
    insert_range(map, 0, 5);
    REQUIRE(find(0, &handle));
    remove_range(map, 0, 5);
    AWAIT((lull_poll(1), objects_deleted));
    lull_handle_release(&handle);
    lull_rcu_barrier();
    REQUIRE(objects_deleted == 5);
    destroy_last(map);
}

TEST_WITH(held_entries_do_not_count_towards_the_limit,
          .env = "LULL_MAX_PENDING=16 LULL_STALL_TIMEOUT=10min")
{
    static lull_handle handles[200];

    map = map_with_hashes(0);
    insert_range(map, 0, LENGTH_OF(handles));
    for (uint64_t key = 0; key < LENGTH_OF(handles); key++)
        REQUIRE(find(key, &handles[key]) && !lull_map_remove(map, &key, NULL));
    REQUIRE(objects_deleted == 0);
    for (size_t i = 0; i < LENGTH_OF(handles); i++)
        lull_handle_release(&handles[i]);
    destroy_last(map);
}

static lull_handle links[200];

static void release_the_next(void *entry)
{
    lull_handle_release(&links[((struct item *)entry)->key]);
    item_delete(entry);
}

/* With a rescan's longest rest for each link, this would take three minutes. */
static void follow_a_chain_of_handles(void)
{
    map = map_with_deleter(release_the_next);
    insert_range(map, 0, LENGTH_OF(links));
    for (uint64_t key = 1; key < LENGTH_OF(links); key++)
        REQUIRE(find(key, &links[key - 1]));
    remove_range(map, 0, LENGTH_OF(links));
    AWAIT(objects_deleted == LENGTH_OF(links));
    destroy_last(map);
}

TEST_WITH(a_chain_of_entries_that_hold_handles_keeps_moving, .env = "LULL_MAX_DELAY=1ms")
{
    follow_a_chain_of_handles();
}

TEST_WITH(a_chain_of_handles_keeps_moving_from_batch_to_batch,
          .env = "LULL_BATCH=1 LULL_MAX_DELAY=1ms")
{
    follow_a_chain_of_handles();
}

static void synchronize_and_delete(void *entry)
{
    lull_rcu_synchronize();
    item_delete(entry);
}

static void *lose_the_race(void *context, const void *key)
{
    (void)context;
    REQUIRE(!try_insert(map, *(const uint64_t *)key, 1));
    return item_new(*(const uint64_t *)key, 2);
}

TEST(an_entry_that_loses_a_race_is_not_deleted_inside_the_callers_section)
{
    lull_handle handle;
    void *entry;

    map = map_with_deleter(synchronize_and_delete);
    lull_rcu_lock();
    REQUIRE(!lull_map_get_or_insert(map, &(uint64_t){0}, lose_the_race, NULL, &handle, &entry));
    lull_rcu_unlock();
    REQUIRE(((struct item *)entry)->value == 1);
    lull_handle_release(&handle);
    destroy_last(map);
}

static void destroy_the_map(void)
{
    destroy_last(map);
}

TEST(destroy_waits_for_handles)
{
    struct call destroy;
    lull_handle handle;

    map = map_with_hashes(0);
    insert_range(map, 0, 10);

    struct item *item = find(3, &handle);

    call_start(&destroy, destroy_the_map);
    AWAIT(objects_deleted == 9);
    linger();
    REQUIRE(!destroy.returned && item->state == ALIVE);
    lull_handle_release(&handle);
    call_finish(&destroy);
}

/* Its deleter may be passing entries on to lull_hazptr_retire(). */
TEST(a_map_that_has_had_no_handle_does_not_wait_for_hazard_pointers)
{
    lull_hazptr *h = lull_hazptr_acquire();
    struct item *item = item_new(1, 0);
    lull_handle handle;

    map = map_with_hashes(0);
    REQUIRE(!find(0, &handle));
    lull_map_destroy(map);
    map = map_with_hashes(0);
    lull_hazptr_reset(h, item);
    REQUIRE(!lull_map_insert(map, &item->key, item, NULL));
    destroy_last(map);
    lull_hazptr_release(h);
}

TEST_WITH(a_map_with_no_deleter_refuses_handles, .aborts = "no deleter")
{
    lull_handle handle;

    map = map_with_deleter(NULL);
    find(0, &handle);
}

enum {
    THREADS = 4,
    KEYS = 500
};

static void *make_slowly(void *context, const void *key)
{
    (void)context;
    sched_yield();
    return item_new(*(const uint64_t *)key, 0);
}

static void *got[THREADS][KEYS];

static void get_every_key(size_t thread)
{
    for (uint64_t key = 0; key < KEYS; key++) {
        lull_handle handle;

        REQUIRE(!lull_map_get_or_insert(map, &key, make_slowly, NULL, &handle, &got[thread][key]));
        REQUIRE(((struct item *)got[thread][key])->key == key);
        lull_handle_release(&handle);
    }
}

TEST(every_caller_of_get_or_insert_gets_the_same_entry)
{
    map = map_with_hashes(0);
    run_threads(THREADS, get_every_key);
    for (size_t thread = 1; thread < THREADS; thread++)
        for (size_t key = 0; key < KEYS; key++)
            REQUIRE(got[thread][key] == got[0][key]);
    lull_rcu_barrier();
    REQUIRE(objects_made - objects_deleted == KEYS);
    destroy_last(map);
}

static _Atomic int winners[KEYS];

static void emplace_every_key(size_t thread)
{
    for (uint64_t key = 0; key < KEYS; key++) {
        lull_handle handle;
        int error = lull_map_try_emplace(map, &key, make_slowly, NULL, &handle, &got[thread][key]);

        REQUIRE((!error || error == -EEXIST) && ((struct item *)got[thread][key])->key == key);
        winners[key] += !error;
        lull_handle_release(&handle);
    }
}

static void extract_every_key(size_t thread)
{
    for (uint64_t key = 0; key < KEYS; key++) {
        lull_handle handle;
        void *item;

        winners[key] += !lull_map_extract(map, &key, &handle, &item);
        sched_yield();
        REQUIRE(!item || (item == got[thread][key] && ((struct item *)item)->state == ALIVE));
        lull_handle_release(&handle);
    }
}

TEST_WITH(exactly_one_caller_wins_a_try_emplace_and_one_an_extract, .env = "LULL_BATCH=1")
{
    map = map_with_hashes(0);
    run_threads(THREADS, emplace_every_key);
    for (size_t key = 0; key < KEYS; key++)
        REQUIRE(atomic_exchange(&winners[key], 0) == 1);
    run_threads(THREADS, extract_every_key);
    for (size_t key = 0; key < KEYS; key++)
        REQUIRE(winners[key] == 1);
    destroy_last(map);
}

TEST(a_handle_serves_in_place_of_a_section_for_a_conditional_write)
{
    lull_handle first, second;
    uint64_t key = 0;

    map = map_with_hashes(0);
    insert_range(map, 0, 1);

    struct item *old = find(key, &first);

    REQUIRE(!lull_map_replace_entry(map, &key, old, item_new(key, 1)));
    REQUIRE(lull_map_remove_entry(map, &old->key, old) == -ENOENT);
    REQUIRE(!lull_map_remove_entry(map, &key, find(key, &second)) && !contains(map, key));
    lull_handle_release(&first);
    lull_handle_release(&second);
    destroy_last(map);
}

TEST_WITH(a_conditional_write_with_neither_aborts, .aborts = "outside a read section")
{
    struct item item = {.state = ALIVE};

    map = map_with_hashes(0);
    lull_map_insert(map, &item.key, &item, NULL);
    lull_map_remove_entry(map, &item.key, &item);
}

static void *add_one(void *context, const void *old)
{
    const struct item *item = old;

    (void)context;
    if (item->value % 8 == 0)
        sched_yield();
    REQUIRE(item->state == ALIVE);
    return item_new(item->key, item->value + 1);
}

static void update_often(size_t thread)
{
    (void)thread;
    for (int i = 0; i < 3000; i++)
        REQUIRE(!lull_map_update(map, &(uint64_t){0}, add_one, NULL));
}

TEST_WITH(no_update_is_lost, .env = "LULL_BATCH=4")
{
    lull_handle handle;

    map = map_with_hashes(0);
    insert_range(map, 0, 1);
    run_threads(THREADS, update_often);
    ck_assert_uint_eq(find(0, &handle)->value, THREADS * UINT64_C(3000));
    lull_handle_release(&handle);
    destroy_last(map);
}

static void *count_from_one(void *key, const void *old)
{
    sched_yield();
    return item_new(*(uint64_t *)key, old ? ((const struct item *)old)->value + 1 : 1);
}

static _Atomic uint64_t extracted;

static void upsert_and_extract(size_t thread)
{
    for (uint64_t i = 0, key = 0; i < 2000; i++) {
        lull_handle handle;
        void *item;

        REQUIRE(!lull_map_upsert(map, &key, count_from_one, &key));
        if ((i % 4 == thread || i == 1999) && !lull_map_extract(map, &key, &handle, &item)) {
            extracted += ((struct item *)item)->value;
            lull_handle_release(&handle);
        }
    }
}

TEST(no_upsert_is_lost_while_its_key_comes_and_goes)
{
    map = map_with_hashes(0);
    run_threads(THREADS, upsert_and_extract);
    ck_assert_uint_eq(extracted, THREADS * UINT64_C(2000));
    destroy_last(map);
}

static void *decline(void *context, const void *from)
{
    (void)from;
    errno = ERANGE;
    return context;
}

static void *remove_first(void *context, const void *old)
{
    REQUIRE(!lull_map_remove(map, &((const struct item *)old)->key, NULL));
    lull_rcu_barrier();
    return add_one(context, old);
}

TEST(a_failed_get_or_update_changes_nothing_and_holds_nothing)
{
    uint64_t present = 0, absent = 1;
    lull_handle handle;
    void *entry;

    map = map_with_hashes(0);
    insert_range(map, 0, 1);
    errno = EDOM;
    REQUIRE(lull_map_get_or_insert(map, &absent, decline, NULL, &handle, &entry) == -ECANCELED);
    REQUIRE(!entry && !handle.lull_abi_hazptr && lull_map_count(map) == 1);
    REQUIRE(lull_map_update(map, &absent, add_one, NULL) == -ENOENT);
    REQUIRE(lull_map_upsert(map, &absent, decline, NULL) == -ECANCELED);
    REQUIRE(lull_map_update(map, &present, decline, NULL) == -ECANCELED && errno == EDOM);
    REQUIRE(lull_map_update(map, &present, remove_first, NULL) == -ENOENT && !contains(map, 0));
    destroy_last(map);
}

static bool replace_and_condemn(void *context, void *entry)
{
    struct item *item = entry;

    (void)context;
    if (item->key % 2 && !item->value)
        REQUIRE(!lull_map_replace(map, &item->key, item_new(item->key, 1), NULL));
    return !item->value;
}

TEST(remove_if_undoes_no_write_that_came_after_its_question)
{
    map = map_with_hashes(0);
    insert_range(map, 0, 5000);
    ck_assert_uint_eq(lull_map_remove_if(map, replace_and_condemn, NULL), 2500);
    for (uint64_t key = 0; key < 5000; key++)
        REQUIRE(contains(map, key) == key % 2);
    destroy_last(map);
}
