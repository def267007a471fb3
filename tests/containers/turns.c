/* An update that keeps losing gets its turn, and holds others up only for a time. */
#include "items.h"

#include <lull/cell.h>

/* Each test runs on a cell, and then on key 0 of a map. */
static lull_cell *cell;
static lull_map *map;

static void store(uint64_t key)
{
    struct item *item = item_new(key, 0);

    REQUIRE(!(cell ? lull_cell_store(cell, item) : lull_map_put(map, &key, item, NULL)));
}

static int update(void *(*make)(void *context, const void *old))
{
    return cell ? lull_cell_update(cell, make, NULL)
                : lull_map_upsert(map, &(uint64_t){0}, make, NULL);
}

static _Atomic bool done;
static _Atomic unsigned long stores;

static void store_often(void)
{
    for (; !done; stores++) {
        store(0);
        sleep_ms(1);
    }
}

static int attempts;

static void beside_a_writer(void (*body)(void))
{
    for (int of_map = 0; of_map < 2; of_map++) {
        struct call writer;

        cell = of_map ? NULL : lull_cell_create(item_new(0, 0), item_delete, 0);
        map = map_with_hashes(0);
        attempts = 0;
        done = false;
        call_start(&writer, store_often);
        body();
        done = true;
        call_finish(&writer);
        lull_cell_destroy(cell);
        destroy_last(map);
    }
}

static void *make_slowly(void *context, const void *old)
{
    (void)context, (void)old;
    sleep_ms(20);
    return ++attempts < 100 ? item_new(0, 1) : NULL;
}

static void update_slowly(void)
{
    REQUIRE(!update(make_slowly));
}

TEST(a_slow_update_succeeds_beside_quick_stores)
{
    beside_a_writer(update_slowly);
}

static void await_stores(unsigned long count)
{
    unsigned long before = stores;

    AWAIT(stores >= before + count);
}

static void *make_after_stores(void *context, const void *old)
{
    (void)context, (void)old;
    await_stores(3);
    return ++attempts < 5 ? item_new(0, 1) : NULL;
}

static void update_while_blocked(void)
{
    REQUIRE(update(make_after_stores) == -ECANCELED);
}

TEST_WITH(a_callback_that_waits_for_another_writer_does_not_wait_for_ever,
          .env = "LULL_STALL_TIMEOUT=200ms")
{
    beside_a_writer(update_while_blocked);
}

/* Lose twice, slowly, so that the third attempt has a turn that lasts for seconds. */
static void (*during_the_turn)(void);

static void *make_on_third_attempt(void *context, const void *old)
{
    (void)context, (void)old;
    if (++attempts == 3) {
        during_the_turn();
        return NULL;
    }
    store(0);
    sleep_ms(attempts == 2 ? 500 : 0);
    return item_new(0, 1);
}

static void require_quick(void (*action)(void))
{
    double start = seconds_now();

    action();
    REQUIRE(seconds_now() - start < 1);
}

static void store_0(void)
{
    store(0);
}

static void store_others(void)
{
    for (uint64_t key = 1; key < 500; key++)
        store(key);
}

static struct call waiter;

static void write_from_everywhere(void)
{
    struct call other;

    call_start(&waiter, store_0);
    call_start(&other, store_others);
    call_finish(&other);
    store(0);
    linger();
    REQUIRE(!waiter.returned);
}

static void finish_waiter(void)
{
    call_finish(&waiter);
}

TEST_WITH(a_turn_holds_up_only_other_threads_writes_of_its_key_and_ends_with_its_update,
          .env = "LULL_STALL_TIMEOUT=1min")
{
    map = map_with_hashes(0);
    during_the_turn = write_from_everywhere;
    REQUIRE(update(make_on_third_attempt) == -ECANCELED);
    require_quick(finish_waiter);
    destroy_last(map);
}
