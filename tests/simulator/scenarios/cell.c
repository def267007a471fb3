#include "objects.h"
#include "tests/simulator/judges/history.h"

#include <lull.h>

#include <stdlib.h>

static lull_cell *cell;
static _Atomic unsigned values_made, values_freed;

/* Each has a number of its own. The first is 0, as the judge expects. */
static unsigned *value_new(void)
{
    unsigned *value = malloc(sizeof(*value));

    *value = add_relaxed(&values_made, 1);
    return value;
}

static void value_free(void *value)
{
    free(value);
    add_relaxed(&values_freed, 1);
}

static void read_slowly(void)
{
    lull_handle handle;
    unsigned operation = judge_operation_begins(0);
    const unsigned *value = lull_cell_read(cell, &handle);
    unsigned found = *value;

    judge_operation_ends(0, operation, found, found);
    dawdle();
    REQUIRE(*value == found);
    lull_handle_release(&handle);
}

struct change {
    unsigned found, left;
};

static void *make(void *context, const void *old)
{
    unsigned *fresh = value_new();

    dawdle();
    *(struct change *)context = (struct change){*(const unsigned *)old, *fresh};
    return fresh;
}

static void update(void)
{
    struct change change;
    unsigned operation = judge_operation_begins(0);

    REQUIRE(!lull_cell_update(cell, make, &change));
    judge_operation_ends(0, operation, change.found, change.left);
}

static void read_and_update(void)
{
    REPEAT(between(2, 8))
        (one_in(2) ? update : read_slowly)();
}

static void read_and_store(void)
{
    REPEAT(between(2, 8))
        one_in(2) ? REQUIRE(!lull_cell_store(cell, value_new())) : read_slowly();
}

static void share_a_cell(void (*user)(void))
{
    patience = SECOND;
    cell = lull_cell_create(value_new(), value_free, 0);
    spawn(between(2, 4), user);
    join_all();
    read_slowly();
    WITHIN_PATIENCE("a cell's destroy returns", lull_cell_destroy(cell));
    REQUIRE(load_relaxed(&values_freed) == load_relaxed(&values_made));
}

SCENARIO(cell_updates_are_linearizable, .settings = SMALL_LIMITS)
{
    share_a_cell(read_and_update);
    judge_histories();
}

SCENARIO(cell_a_stored_value_outlasts_its_handles, .settings = SMALL_LIMITS)
{
    share_a_cell(read_and_store);
}

/* The simulator is also built with earlier releases, which have no turns. */
#ifdef LULL_HASH_H

static uint64_t slowness;
static _Atomic unsigned slow_updates_left;

static void *make_slowly(void *context, const void *old)
{
    sim_sleep(slowness);
    return make(context, old);
}

static void update_slowly(void)
{
    WITHIN_PATIENCE("a slow update gets its turn",
                    REQUIRE(!lull_cell_update(cell, make_slowly, &(struct change){0})));
    if (atomic_fetch_sub(&slow_updates_left, 1) == 1)
        tell_all_to_stop();
}

static void write_quickly(void)
{
    for (bool updates = one_in(2); !told_to_stop(); sim_sleep(slowness / 4))
        REQUIRE(!(updates ? lull_cell_update(cell, make, &(struct change){0})
                          : lull_cell_store(cell, value_new())));
}

SCENARIO(cell_slow_updates_get_their_turns, DEFAULTS)
{
    unsigned slow_ones = between(1, 3);

    sim_use_cores(between(1, 4));
    patience = SECOND;
    slowness = sim_dice_between(400 * MICROSECOND, 20 * MILLISECOND);
    store_relaxed(&slow_updates_left, slow_ones);
    cell = lull_cell_create(value_new(), value_free, 0);
    spawn(between(1, 3), write_quickly);
    spawn(slow_ones, update_slowly);
    join_all();
    lull_cell_destroy(cell);
}

#endif
