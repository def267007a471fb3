/* The map beside an array, under seeded operations. */
#include "items.h"

#include <string.h>

enum {
    MOST_KEYS = 6000
};

/* What the map should hold. */
struct model {
    lull_map *map;
    struct item *items[MOST_KEYS];
    size_t count;
    uint64_t seed;
    lull_handle handle;
    const struct item *held;
};

enum operation {
    INSERT,
    PUT,
    REPLACE,
    REPLACE_ENTRY,
    REMOVE,
    REMOVE_ENTRY
};

static int apply(lull_map *map, enum operation operation, uint64_t key, struct item *expected,
                 struct item *item, void **old)
{
    switch (operation) {
    case INSERT:
        return lull_map_insert(map, &key, item, old);
    case PUT:
        return lull_map_put(map, &key, item, old);
    case REPLACE:
        return lull_map_replace(map, &key, item, old);
    case REMOVE:
        return lull_map_remove(map, &key, old);
    default:
        *old = lull_map_lookup(map, &key);
        return item ? lull_map_replace_entry(map, &key, expected, item)
                    : lull_map_remove_entry(map, &key, expected);
    }
}

static void step(struct model *model, enum operation operation, uint64_t key)
{
    struct item stranger = {.key = key, .state = ALIVE};
    struct item *before = model->items[key];
    struct item *item = operation < REMOVE ? item_new(key, 0) : NULL;
    bool conditional = operation == REPLACE_ENTRY || operation == REMOVE_ENTRY;
    bool stale = conditional && random_next(&model->seed) % 4 == 0;
    int error = operation == INSERT ? (before ? -EEXIST : 0)
                : operation == PUT  ? 0
                                    : (before && !stale ? 0 : -ENOENT);
    void *old = &stranger;

    lull_rcu_lock();
    REQUIRE(apply(model->map, operation, key, stale ? &stranger : before, item, &old) == error);
    REQUIRE(old == before && (!before || before->state == ALIVE));
    if (!error) {
        model->items[key] = item;
        model->count = model->count + !!item - !!before;
    } else if (item) {
        item_delete(item);
    }
    REQUIRE(lull_map_lookup(model->map, &key) == model->items[key]);
    lull_rcu_unlock();
}

static int tick_off(void *unvisited, void *entry)
{
    struct item **item = &((struct item **)unvisited)[((struct item *)entry)->key];

    REQUIRE(*item == entry);
    *item = NULL;
    return 0;
}

static void compare(struct model *model, uint64_t keys)
{
    static struct item *unvisited[MOST_KEYS];
    static uint64_t numbers[MOST_KEYS];
    static const void *wanted[MOST_KEYS];
    static void *found[MOST_KEYS];

    memcpy(unvisited, model->items, sizeof(unvisited));
    ck_assert_int_eq(lull_map_for_each(model->map, tick_off, unvisited), 0);
    ck_assert_uint_eq(lull_map_count(model->map), model->count);
    for (uint64_t key = 0; key < keys; key++) {
        numbers[key] = key;
        wanted[key] = &numbers[key];
    }
    for (uint64_t key = 0; key < keys; key++)
        REQUIRE(!unvisited[key] && lull_map_contains(model->map, &key) == !!model->items[key]);
    memcpy(unvisited, model->items, sizeof(unvisited));
    for (lull_map_cursor at = {0};
         lull_map_scan(model->map, &at, random_next(&model->seed) % 50, tick_off, unvisited);)
        continue;
    lull_rcu_lock();
    lull_map_lookup_many(model->map, wanted, found, keys);
    for (uint64_t key = 0; key < keys; key++) {
        REQUIRE(!unvisited[key] && found[key] == model->items[key]);
        REQUIRE(lull_map_lookup(model->map, &key) == model->items[key]);
    }
    lull_rcu_unlock();
}

static void *make_from_key(void *made, const void *key)
{
    return *(struct item **)made = item_new(*(const uint64_t *)key, 0);
}

static void *make_from_item(void *made, const void *old)
{
    return make_from_key(made, &((const struct item *)old)->key);
}

struct upsert {
    struct model *model;
    uint64_t key;
};

static void *make_from_either(void *context, const void *old)
{
    struct upsert *upsert = context;
    struct item **item = &upsert->model->items[upsert->key];

    REQUIRE(old == *item);
    return make_from_key(item, &upsert->key);
}

static void change(struct model *model, uint64_t key)
{
    struct item *before = model->items[key];

    if (random_next(&model->seed) % 2)
        REQUIRE(lull_map_update(model->map, &key, make_from_item, &model->items[key]) ==
                (before ? 0 : -ENOENT));
    else
        REQUIRE(!lull_map_upsert(model->map, &key, make_from_either, &(struct upsert){model, key}));
    model->count += !before && model->items[key];
}

/* The handle is kept until the next such step, while the map moves on. */
static void step_with_handle(struct model *model, uint64_t key)
{
    struct item **item = &model->items[key];
    struct item *before = *item;
    void *entry;

    REQUIRE(!model->held || model->held->state == ALIVE);
    lull_handle_release(&model->handle);
    switch (random_next(&model->seed) % 3) {
    case 0:
        REQUIRE(lull_map_extract(model->map, &key, &model->handle, &entry) ==
                (before ? 0 : -ENOENT));
        REQUIRE(entry == before && !entry == !model->handle.lull_abi_hazptr);
        *item = NULL;
        break;
    case 1:
        REQUIRE(lull_map_try_emplace(model->map, &key, make_from_key, item, &model->handle,
                                     &entry) == (before ? -EEXIST : 0));
        REQUIRE(entry == *item);
        break;
    default:
        REQUIRE(
            !lull_map_get_or_insert(model->map, &key, make_from_key, item, &model->handle, &entry));
        REQUIRE(entry == *item);
    }
    REQUIRE(!before || entry == before);
    model->held = entry;
    model->count = model->count + !!*item - !!before;
}

static bool is_unlucky(void *context, void *entry)
{
    struct model *model = context;
    bool unlucky = random_next(&model->seed) % 8 == 0;

    REQUIRE(model->items[((struct item *)entry)->key] == entry);
    if (unlucky) {
        model->items[((struct item *)entry)->key] = NULL;
        model->count--;
    }
    return unlucky;
}

/* Tides of mostly adding and mostly removing take the map through every size, both ways. */
static void follow_model(uintptr_t distinct_hashes, uint64_t keys, uint64_t seeds)
{
    for (uint64_t seed = 1; seed <= seeds; seed++) {
        struct model model = {.map = map_with_hashes(distinct_hashes), .seed = seed};

        for (int tide = 0; tide < 5; tide++) {
            for (uint64_t i = 0; i < 4 * keys; i++) {
                uint64_t dice = random_next(&model.seed) % 32;
                uint64_t usual = (tide % 2 ? REMOVE : INSERT) + dice % 2;

                step(&model, (enum operation)(dice <= REMOVE_ENTRY ? dice : usual),
                     random_next(&model.seed) % keys);
                if (i % 32 == 16)
                    change(&model, random_next(&model.seed) % keys);
                if (i % 32 == 0)
                    step_with_handle(&model, random_next(&model.seed) % keys);
            }
            compare(&model, keys);

            size_t before = model.count;
            size_t removed = lull_map_remove_if(model.map, is_unlucky, &model);

            REQUIRE(removed == before - model.count);
            REQUIRE(!lull_map_reserve(model.map, random_next(&model.seed) % 2 * keys));
            if (random_next(&model.seed) % 4 == 0) {
                REQUIRE(lull_map_clear(model.map) == model.count);
                memset(model.items, 0, sizeof(model.items));
                model.count = 0;
            }
            compare(&model, keys);
        }
        lull_handle_release(&model.handle);
        destroy_last(model.map);
    }
}

TEST(agrees_with_a_model)
{
    follow_model(0, MOST_KEYS, 3);
}

TEST(agrees_with_a_model_when_tiny)
{
    follow_model(0, 20, 50);
}

TEST(agrees_with_a_model_when_hashes_are_few)
{
    follow_model(40, 1500, 2);
}

/* Enough keys that more pass one bucket than it can count. */
TEST(agrees_with_a_model_when_every_key_collides)
{
    follow_model(1, 400, 1);
}
