#include "objects.h"
#include "tests/simulator/judges/history.h"

#include <lull/cell.h>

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
