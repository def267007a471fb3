/* Entries for the tests' maps, which know their own fate. */
#ifndef TESTS_CONTAINERS_ITEMS_H
#define TESTS_CONTAINERS_ITEMS_H

#include "tests/harness/harness.h"
#include "tests/harness/objects.h"

#include <lull/map.h>

#include <errno.h>
#include <stdlib.h>

struct item {
    uint64_t key, value;
    int state;
    lull_node node;
};

static inline struct item *item_new(uint64_t key, uint64_t value)
{
    struct item *item = malloc(sizeof(*item));

    REQUIRE(item);
    *item = (struct item){.key = key, .value = value, .state = ALIVE};
    atomic_fetch_add_explicit(&objects_made, 1, memory_order_relaxed);
    return item;
}

static inline void item_delete(void *entry)
{
    struct item *item = entry;

    REQUIRE(item->state == ALIVE);
    *(volatile int *)&item->state = DEAD;
    free(item);
    atomic_fetch_add_explicit(&objects_deleted, 1, memory_order_relaxed);
}

static inline bool item_matches(void *context, const void *entry, const void *key)
{
    const struct item *item = entry;

    (void)context;
    REQUIRE(item->state == ALIVE);
    return item->key == *(const uint64_t *)key;
}

/* The key itself, modulo the context if there is one: 1 makes every key collide. */
static inline uint64_t item_hash(void *modulus, const void *key)
{
    return modulus ? *(const uint64_t *)key % (uintptr_t)modulus : *(const uint64_t *)key;
}

static inline lull_map_config item_config(void)
{
    return (lull_map_config){.hash = item_hash, .matches = item_matches, .deleter = item_delete};
}

static inline lull_map *map_from(lull_map_config config)
{
    lull_map *map = lull_map_create(&config, sizeof(config), offsetof(struct item, node));

    REQUIRE(map);
    return map;
}

static inline lull_map *map_with_hashes(uintptr_t distinct)
{
    lull_map_config config = item_config();

    config.context = (void *)distinct;
    return map_from(config);
}

static inline lull_map *map_with_deleter(void (*deleter)(void *entry))
{
    lull_map_config config = item_config();

    config.deleter = deleter;
    return map_from(config);
}

/* Insert a new item, or delete it again and return the error. */
static inline int try_insert(lull_map *map, uint64_t key, uint64_t value)
{
    struct item *item = item_new(key, value);
    int error = lull_map_insert(map, &key, item, NULL);

    if (error)
        item_delete(item);
    return error;
}

static inline void insert_range(lull_map *map, uint64_t first, uint64_t end)
{
    for (uint64_t key = first; key < end; key++)
        REQUIRE(try_insert(map, key, 0) == 0);
}

static inline void remove_range(lull_map *map, uint64_t first, uint64_t end)
{
    for (uint64_t key = first; key < end; key++)
        REQUIRE(lull_map_remove(map, &key, NULL) == 0);
}

static inline bool contains(lull_map *map, uint64_t key)
{
    lull_rcu_lock();
    struct item *item = lull_map_lookup(map, &key);

    REQUIRE(!item || (item->key == key && item->state == ALIVE));
    lull_rcu_unlock();
    return item;
}

static inline int count_item(void *count, void *entry)
{
    REQUIRE(((struct item *)entry)->state == ALIVE);
    ++*(size_t *)count;
    return 0;
}

static inline size_t count_by_walking(lull_map *map)
{
    size_t count = 0;

    REQUIRE(lull_map_for_each(map, count_item, &count) == 0);
    return count;
}

/* Destroy the test's last map, after which no item may be left. */
static inline void destroy_last(lull_map *map)
{
    lull_map_destroy(map);
    REQUIRE(objects_deleted == objects_made);
}

#endif
