/*
 * The cell. All threads share one for the round, which a child goes on using, and an act may make
 * one of its own. The values are items.
 */
#include "torture.h"

#include <lull/cell.h>

#include <errno.h>
#include <stdlib.h>

/* A cell, and what is known of it. Each value's key points here. */
struct tracked_cell {
    lull_cell *cell;
    bool has_stores;         /* without them, each value's generation is one more than the last */
    _Atomic uint64_t writes; /* that have returned 0 */
    _Atomic long values;     /* made and not yet deleted */
};

static struct tracked_cell *shared;

static struct item *value_new(struct tracked_cell *tracked, uint64_t generation)
{
    struct item *value = item_new();

    value->key = tracked;
    value->generation = generation;
    atomic_fetch_add_explicit(&tracked->values, 1, memory_order_relaxed);
    return value;
}

static void value_free(struct item *value)
{
    struct tracked_cell *tracked = (void *)(uintptr_t)value->key;

    item_look(value);
    atomic_fetch_sub_explicit(&tracked->values, 1, memory_order_relaxed);
    item_free(value);
}

static void value_delete(void *value)
{
    PROMISE(!is_our_thread || deleters_welcome, "a cell's deleter never runs inside a store");
    dawdle();
    value_free(value);
}

/* Not on the stack, since a child deletes the old values of a thread that it has lost. */
static struct tracked_cell *tracked_new(void)
{
    struct tracked_cell *tracked = calloc(1, sizeof(*tracked));

    REQUIRE(tracked);
    tracked->has_stores = one_in(2);
    tracked->cell = lull_cell_create(value_new(tracked, 0), value_delete, dice(2) * 4096);
    REQUIRE(tracked->cell);
    return tracked;
}

/* NULL in a famine. */
static const struct item *read_value(struct tracked_cell *tracked, lull_handle *handle)
{
    uint64_t writes = tracked->writes;
    const struct item *value = lull_cell_read(tracked->cell, handle);

    if (!value) {
        PROMISE(weather.famine, "a read fails only without memory");
        PROMISE(lull_cell_changed(tracked->cell, handle), "an empty handle is out of date");
        return NULL;
    }
    item_look(value);
    PROMISE(tracked->has_stores || value->generation >= writes,
            "a read sees every write that has returned, and none is lost");
    return value;
}

/* Nobody may be writing. */
static void tracked_destroy(struct tracked_cell *tracked)
{
    lull_handle handle;
    const struct item *last = read_value(tracked, &handle);

    if (last) {
        PROMISE(tracked->has_stores || last->generation == tracked->writes,
                "a write that fails changes nothing");
        PROMISE(!lull_cell_changed(tracked->cell, &handle), "a cell changes only by a write");
    }
    lull_handle_release(&handle);
    deleters_welcome++;
    lull_cell_destroy(tracked->cell);
    deleters_welcome--;
    PROMISE(!tracked->values, "a destroy deletes every value that the cell ever held");
    free(tracked);
}

void cell_open(void)
{
    shared = tracked_new();
}

void cell_close(void)
{
    tracked_destroy(shared);
}

void cell_read(enum context context)
{
    lull_handle handle;
    const struct item *value = read_value(shared, &handle);

    if (!value)
        return;
    item_use(value, context);

    bool is_replaced = !shared->has_stores && shared->writes > value->generation;

    PROMISE(!is_replaced || lull_cell_changed(shared->cell, &handle),
            "a handle is out of date after a write");
    /* Not from a deleter, which may run after the round's last hazptr_end_handed(). */
    if (context == IN_THREAD && one_in(16))
        hazptr_hand_over_handle(handle, value);
    else
        lull_handle_release(&handle);
}

static bool store(struct tracked_cell *tracked)
{
    PROMISE(lull_cell_store(tracked->cell, NULL) == -EINVAL, "a cell refuses NULL");
    PROMISE(!lull_cell_store(tracked->cell, value_new(tracked, 0)), "a store succeeds");
    return true;
}

static bool replace(struct tracked_cell *tracked)
{
    lull_handle handle;
    const struct item *old = read_value(tracked, &handle);

    if (!old)
        return false;
    dawdle();

    uint64_t serial = item_look(old);
    struct item *fresh = value_new(tracked, old->generation + 1);
    bool was_stale = lull_cell_changed(tracked->cell, &handle);
    int error = lull_cell_replace(tracked->cell, &handle, fresh);

    PROMISE(error == -EAGAIN || (!error && !was_stale), "a replace refuses a stale handle");
    PROMISE(lull_cell_changed(tracked->cell, &handle), "a replace fails only after another write");
    item_look_again(old, serial);
    lull_handle_release(&handle);
    if (error)
        value_free(fresh);
    return !error;
}

static void *make_next(void *tracked, const void *old)
{
    uint64_t serial = item_look(old);

    dawdle();
    item_look_again(old, serial);
    return value_new(tracked, ((const struct item *)old)->generation + 1);
}

static void *make_nothing(void *tracked, const void *old)
{
    (void)tracked;
    item_look(old);
    return NULL;
}

static bool update(struct tracked_cell *tracked)
{
    bool cancels = one_in(8);

    deleters_welcome++;
    int error = lull_cell_update(tracked->cell, cancels ? make_nothing : make_next, tracked);

    deleters_welcome--;
    PROMISE(error == (cancels ? -ECANCELED : 0) || (error == -ENOMEM && weather.famine),
            "an update succeeds or says why not");
    return !error;
}

static void write_some(struct tracked_cell *tracked)
{
    for (uint64_t left = 1 + dice(one_in(16) ? 200 : 4); left; left--)
        tracked->writes += tracked->has_stores && one_in(2) ? store(tracked)
                           : one_in(2)                      ? replace(tracked)
                                                            : update(tracked);
}

void cell_write(enum context context)
{
    (void)context;
    write_some(shared);
}

struct holding {
    lull_handle handle;
    const struct item *value;
};

static void *hold_a_while(void *arg)
{
    struct holding *holding = arg;
    uint64_t serial = item_look(holding->value);

    sleep_ms((long)dice(2));
    item_look_again(holding->value, serial);
    lull_handle_release(&holding->handle);
    return NULL;
}

/* The destroy may have to wait for a handle that has moved to another thread. */
void cell_live_and_destroy(enum context context)
{
    /*
     * A thread that was lost in the middle of a protect may hold a freed address for ever. If a new
     * cell is given that memory, its destroy does not return.
     */
    if (in_child)
        return;

    struct tracked_cell *tracked = tracked_new();
    struct holding holding = {0};
    pthread_t holder;

    write_some(tracked);
    if (context == IN_THREAD)
        holding.value = read_value(tracked, &holding.handle);

    bool is_held = holding.value;

    if (is_held)
        holder = helper_start(hold_a_while, &holding);
    if (one_in(2))
        write_some(tracked);
    tracked_destroy(tracked);
    if (is_held)
        helper_join(holder);
}
