/* Containers that end without waiting. The machine sees any use of freed memory. */
#include "objects.h"

#include <lull/cell.h>
#include <lull/map.h>

#include <errno.h>
#include <stdlib.h>

/* The simulator is also built with earlier releases, which have no such end. */
#ifdef LULL_ABI_MAP_DETACHED

struct container {
    lull_cell *cell;
    lull_map *map;
};

/* A value, which may own a container. */
struct box {
    unsigned key;
    uintptr_t link;
    struct container inner;
    bool destroys;        /* that container, and does not retire it */
    const lull_map *uses; /* in its deleter */
};

enum {
    MOST_HANDLES = 3,
    MOST_IN_A_CIRCLE = 3
};

static _Atomic unsigned boxes_made, boxes_freed;

static uint64_t hash(void *context, const void *key)
{
    (void)context;
    return *(const unsigned *)key;
}

static bool matches(void *context, const void *entry, const void *key)
{
    (void)context;
    return ((const struct box *)entry)->key == *(const unsigned *)key;
}

static struct box *box_new(unsigned key)
{
    struct box *box = malloc(sizeof(*box));

    *box = (struct box){.key = key};
    add_relaxed(&boxes_made, 1);
    return box;
}

static void end(struct container container, bool destroys)
{
    (destroys ? lull_cell_destroy : lull_cell_retire)(container.cell);
    (destroys ? lull_map_destroy : lull_map_retire)(container.map);
}

static void box_delete(void *address)
{
    struct box *box = address;

    dawdle();
    if (box->uses)
        REQUIRE(lull_map_count(box->uses) < 100);
    end(box->inner, box->destroys);
    free(box);
    add_relaxed(&boxes_freed, 1);
}

static lull_map *map_new(void)
{
    lull_map_config config = {hash, matches, .deleter = box_delete};

    return lull_map_create(&config, sizeof(config), offsetof(struct box, link));
}

static void put(struct container container, struct box *box)
{
    box->uses = container.map;
    REQUIRE(!(container.cell ? lull_cell_store(container.cell, box)
                             : lull_map_put(container.map, &box->key, box, NULL)));
}

static struct container container_of(struct box *first)
{
    if (one_in(2))
        return (struct container){.cell = lull_cell_create(first, box_delete, 0)};

    struct container container = {.map = map_new()};

    put(container, first);
    return container;
}

/* NULL without memory. */
static const struct box *hold(struct container container, lull_handle *handle)
{
    void *found;

    if (container.cell)
        return lull_cell_read(container.cell, handle);
    REQUIRE(lull_map_find(container.map, &(unsigned){0}, handle, &found) != -ENOENT);
    return found;
}

static void await_everything(void)
{
    join_all();
    AWAIT_FOR(10 * SECOND, load_relaxed(&boxes_freed) == load_relaxed(&boxes_made),
              "all that an ended container had is deleted");
}

static struct box *box_with_a_container(void)
{
    struct box *box = box_new(0);

    box->inner = container_of(box_new(0));
    REPEAT(between(0, 2))
        put(box->inner, box_new(box->inner.map ? between(0, 2) : 0));
    return box;
}

static struct held {
    lull_handle handle;
    const struct box *box;
} held[MOST_HANDLES];
static _Atomic unsigned holders;

static void use_and_release(void)
{
    struct held *own = &held[add_relaxed(&holders, 1)];
    lull_handle handle;

    sim_sleep(sim_dice_between(MICROSECOND, 20 * MILLISECOND));

    const struct box *inner = hold(own->box->inner, &handle);

    lull_handle_release(&own->handle);
    sim_sleep(sim_dice_between(MICROSECOND, 20 * MILLISECOND));
    REQUIRE(!inner || !inner->key);
    lull_handle_release(&handle);
}

SCENARIO(end_handles_outlast_nested_containers, .settings = SMALL_LIMITS SOME_RECLAIMERS)
{
    struct container outer = container_of(box_with_a_container());
    unsigned count = between(1, MOST_HANDLES);

    for (unsigned i = 0; i < count; i++) {
        held[i].box = hold(outer, &held[i].handle);
        if (one_in(2))
            put(outer, box_with_a_container());
    }
    spawn(count, use_and_release);
    sim_refuse_pages(one_in(4) ? 50 : 0);
    end(outer, one_in(4));
    await_everything();
}

static lull_map *_Atomic published;

static void write_in_a_section(void)
{
    lull_rcu_lock();

    lull_map *map = load_acquire(&published);

    REPEAT(map ? between(1, 4) : 0) {
        struct box *box = box_new(between(0, 3));
        void *old = NULL;

        box->uses = map;

        int error = one_in(4) ? -EAGAIN : lull_map_put(map, &box->key, box, &old);

        if (error == -EAGAIN)
            lull_map_remove(map, &box->key, &old);
        REQUIRE(!error || error == -EAGAIN || error == -ESHUTDOWN);
        if (error)
            box_delete(box);
        dawdle();
        REQUIRE(!old || ((const struct box *)old)->uses == map);
    }
    lull_rcu_unlock();
}

SCENARIO(end_a_retired_map_outlasts_the_sections_that_write_to_it, .settings = SMALL_LIMITS)
{
    store_release(&published, map_new());
    spawn(between(1, 3), write_in_a_section);
    dawdle();
    lull_map_retire(atomic_exchange(&published, NULL));
    await_everything();
}

static struct container circle[MOST_IN_A_CIRCLE];
static _Atomic unsigned writers;

static void replace_the_owner(void)
{
    put(circle[add_relaxed(&writers, 1)], box_new(0));
}

SCENARIO(end_deleters_may_destroy_containers_in_a_circle, .settings = "LULL_RECLAIMERS=2|3")
{
    unsigned count = between(1, MOST_IN_A_CIRCLE);
    struct box *owners[MOST_IN_A_CIRCLE];

    for (unsigned i = 0; i < count; i++) {
        circle[i] = container_of(owners[i] = box_new(0));
        hold(circle[i], &held[i].handle);
    }
    for (unsigned i = 0; i < count; i++) {
        owners[i]->inner = circle[(i + 1) % count];
        owners[i]->destroys = true;
    }
    spawn(count, replace_the_owner);
    join_all();
    for (unsigned i = 0; i < count; i++)
        lull_handle_release(&held[i].handle);
    await_everything();
}

#endif
