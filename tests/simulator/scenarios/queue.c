/* Most of these queues hold large items, as C++'s may, so that a segment has only a few slots. */
#include "objects.h"

#include <lull.h>

#include <stdlib.h>

enum {
    MOST_ITEMS = 64
};

static lull_queue *queue;
static bool holds_pointers;

/* Items are numbered as their pushes begin. These are plain, so a second pop would be a race. */
static _Atomic unsigned items_made, items_pushed, items_popped;
static bool was_popped[MOST_ITEMS];

struct item {
    unsigned number;
    const struct item *earlier; /* the same producer's last */
};

static struct item items[MOST_ITEMS];

static void move(void *to, void *from)
{
    *(void **)to = *(void **)from;
    *(void **)from = NULL;
}

static void create(void)
{
    patience = SECOND;
    holds_pointers = one_in(4);
    queue = holds_pointers ? lull_queue_create(NULL) : lull_abi_queue_create(2040, 8, move, NULL);
}

static struct item *push_after(const struct item *earlier)
{
    unsigned number = add_relaxed(&items_made, 1);
    struct item *item = &items[number];
    void *passed = item;

    *item = (struct item){number, earlier};

    int error = lull_queue_push(queue, holds_pointers ? passed : &passed);

    REQUIRE(!error || (error == -EPIPE && passed == item));
    if (!error)
        atomic_fetch_add(&items_pushed, 1);
    return error ? NULL : item;
}

static void producer(void)
{
    const struct item *item = NULL;

    REPEAT(between(1, 10)) {
        if (!(item = push_after(item)))
            return;
        dawdle();
    }
}

/* *seen has a bit for each item that the caller has popped, or that came before one of those. */
static int pop_within(int64_t nanoseconds, uint64_t *seen)
{
    void *popped;
    int error = lull_queue_pop(queue, &popped, nanoseconds);

    if (error)
        return error;

    const struct item *item = popped;

    REQUIRE(!was_popped[item->number] && !(*seen >> item->number & 1));
    was_popped[item->number] = true;
    for (; item; item = item->earlier)
        *seen |= UINT64_C(1) << item->number;
    add_relaxed(&items_popped, 1);
    return 0;
}

static void consumer(void)
{
    int64_t limit = one_in(2) ? INT64_MAX : (int64_t)sim_dice_between(20 * MICROSECOND, SECOND);
    uint64_t seen = 0;

    while (pop_within(limit, &seen) != -EPIPE)
        dawdle();
}

static void finish(void)
{
    lull_queue_close(queue);
    WITHIN_PATIENCE("a close wakes every sleeper", join_all());
    REQUIRE(load_relaxed(&items_popped) == load_relaxed(&items_pushed));
    lull_queue_destroy(queue);
}

SCENARIO(queue_what_is_pushed_before_a_close_is_popped_once_in_order, .settings = SMALL_LIMITS)
{
    create();
    spawn(between(1, 3), producer);
    spawn(between(1, 3), consumer);
    sim_sleep(sim_dice_between(MICROSECOND, 2 * MILLISECOND));
    finish();
}

static void pop_one(void)
{
    uint64_t seen = 0;

    /* Those who give up leave counts behind, and may use up a wake-up on their way out. */
    if (one_in(2) && !pop_within((int64_t)sim_dice_between(MICROSECOND, MILLISECOND), &seen))
        return;
    REQUIRE(!pop_within(INT64_MAX, &seen));
}

static void push_one(void)
{
    sim_sleep(sim_dice_between(MICROSECOND, MILLISECOND));
    push_after(NULL);
}

SCENARIO(queue_each_item_wakes_a_sleeper, DEFAULTS)
{
    unsigned count = between(1, 5);

    create();
    spawn(count, pop_one);
    spawn(count, push_one);
    AWAIT(load_relaxed(&items_popped) == count, "no item is left beside a sleeper");
    finish();
}

/* Each thread pops only after its own push, so the queue is never empty for it. */
static void push_then_pop(void)
{
    uint64_t seen = 0;

    REPEAT(between(1, 8)) {
        push_after(NULL);
        REQUIRE(!pop_within(0, &seen));
    }
}

SCENARIO(queue_is_not_found_empty_while_it_has_an_item, .settings = SMALL_LIMITS)
{
    create();
    spawn(between(2, 4), push_then_pop);
    join_all();
    finish();
}

static void push_pop_and_clean_up(void)
{
    uint64_t seen = 0;

    REPEAT(10) {
        push_after(NULL);
        REQUIRE(!pop_within(0, &seen));
        if (one_in(2))
            lull_hazptr_cleanup();
    }
}

SCENARIO(queue_a_segment_outlasts_those_who_found_it_at_either_end, .settings = "LULL_BATCH=1")
{
    create();
    spawn(between(3, 6), push_pop_and_clean_up);
    join_all();
    finish();
}

static void reply(void)
{
    dawdle();
    if (one_in(2))
        push_after(NULL);
    else
        lull_queue_close(queue);
}

SCENARIO(queue_may_be_destroyed_by_whoever_pops_the_last_word, .settings = SMALL_LIMITS)
{
    uint64_t seen = 0;

    create();
    REPEAT(between(0, 4)) {
        push_after(NULL);
        pop_within(0, &seen);
    }
    spawn(1, reply);
    pop_within(INT64_MAX, &seen);
    lull_queue_destroy(queue);
    lull_hazptr_cleanup();
}

/* The simulator is also built with earlier releases, which lack the calls below. */
#ifdef LULL_HASH_H

static unsigned capacity;

static void create_bounded(void)
{
    patience = SECOND;
    capacity = between(1, 3);
    holds_pointers = one_in(4);
    queue = holds_pointers ? lull_queue_create_bounded(NULL, capacity)
                           : lull_abi_queue_create_bounded(2040, 8, move, NULL, capacity);
}

static void watch_the_length(void)
{
    REPEAT(10) {
        REQUIRE(lull_queue_length(queue) <= capacity);
        dawdle();
    }
}

SCENARIO(queue_a_close_wakes_producers_and_loses_no_item, .settings = SMALL_LIMITS)
{
    create_bounded();
    spawn(between(1, 3), producer);
    spawn(between(0, 1), watch_the_length);
    spawn(between(0, 2), consumer);
    sim_sleep(sim_dice_between(MICROSECOND, 2 * MILLISECOND));
    lull_queue_close(queue);
    WITHIN_PATIENCE("a close wakes every sleeper", join_all());
    REQUIRE(lull_queue_length(queue) == load_relaxed(&items_pushed) - load_relaxed(&items_popped));
    REQUIRE(lull_queue_length(queue) <= capacity);
    consumer();
    finish();
}

static void push_when_there_is_room(void)
{
    void *item = NULL;
    int64_t limit = one_in(2) ? (int64_t)sim_dice_between(MICROSECOND, MILLISECOND) : 0;

    /* Those who give up may use up a wake-up on their way out. */
    if (lull_queue_push_for(queue, &item, limit))
        REQUIRE(!lull_queue_push(queue, &item));
    add_relaxed(&items_pushed, 1);
}

static void pop_any(void)
{
    void *item;

    sim_sleep(sim_dice_between(MICROSECOND, MILLISECOND));
    REQUIRE(!lull_queue_pop(queue, &item, INT64_MAX));
}

SCENARIO(queue_each_pop_wakes_a_producer, DEFAULTS)
{
    unsigned count = between(1, 4);

    create_bounded();
    spawn(capacity + count, push_when_there_is_room);
    spawn(count, pop_any);
    AWAIT(load_relaxed(&items_pushed) == capacity + count, "no place is left beside a sleeper");
    join_all();
    REQUIRE(lull_queue_try_push(queue, &(void *){NULL}) == -EAGAIN);
    lull_queue_destroy(queue);
}

/* Some take one item for each wake-up, and so rely on the descriptor staying readable. */
static void event_loop(void)
{
    int fd = lull_queue_descriptor(queue);
    bool takes_one = one_in(2);
    uint64_t seen = 0;

    for (int error = 0; error != -EPIPE; dawdle()) {
        sim_poll(fd);
        while (!(error = pop_within(0, &seen)) && !takes_one)
            continue;
    }
}

static _Atomic unsigned producers_left;

static void counted_producer(void)
{
    producer();
    atomic_fetch_sub(&producers_left, 1);
}

SCENARIO(queue_its_descriptor_misses_no_push_and_no_close, .settings = SMALL_LIMITS)
{
    unsigned producers = between(1, 3);

    one_in(2) ? create() : create_bounded();
    store_relaxed(&producers_left, producers);
    spawn(producers, counted_producer);
    spawn(between(1, 2), event_loop);
    AWAIT(!atomic_load(&producers_left) &&
              load_relaxed(&items_popped) == load_relaxed(&items_pushed),
          "no item is left beside a descriptor that is not readable");
    finish();
}

SCENARIO(queue_its_descriptor_is_quiet_once_a_pop_has_found_nothing, .settings = SMALL_LIMITS)
{
    uint64_t seen = 0;

    create();

    int fd = lull_queue_descriptor(queue);

    spawn(between(1, 2), producer);
    REPEAT(between(1, 30)) {
        pop_within(0, &seen);
        dawdle();
    }
    join_all();
    while (!pop_within(0, &seen))
        continue;
    REQUIRE(!sim_is_readable(fd));
    finish();
}

enum {
    RARE_ITEMS = 100
};

static void push_seldom(void)
{
    REPEAT(RARE_ITEMS) {
        sim_sleep(MILLISECOND);
        REQUIRE(!lull_queue_push(queue, NULL));
    }
}

/* Where steps are quickest, an item costs 200 of them after a short spin and 320 after a long. */
SCENARIO(queue_a_consumer_that_spins_in_vain_spins_less, .nodes = 1)
{
    void *item;

    sim_use_cores(2);
    queue = lull_queue_create(NULL);
    spawn(1, push_seldom);

    uint64_t steps = sim_own_steps();

    REPEAT(RARE_ITEMS)
        REQUIRE(!lull_queue_pop(queue, &item, INT64_MAX));
    steps = sim_own_steps() - steps;
    REQUIRE(steps < RARE_ITEMS * 250);
    join_all();
    lull_queue_destroy(queue);
}

SCENARIO(queue_its_descriptor_and_places_outlast_the_last_word, .settings = SMALL_LIMITS)
{
    uint64_t seen = 0;

    create_bounded();
    REQUIRE(lull_queue_descriptor(queue) >= 0);
    spawn(1, reply);
    pop_within(INT64_MAX, &seen);
    lull_queue_destroy(queue);
    lull_hazptr_cleanup();
}

#endif
