/*
 * Lookups are short, so they use RCU. A send lasts as long as the client likes, so it uses a hazard
 * pointer, which holds up one item and not everyone's garbage. An item that leaves the map
 * therefore waits twice:
 *
 *     replaced or deleted --(grace period)--> retire_item --(no hazard pointer)--> item_free
 *
 * A lookup sets its hazard pointer inside its read section, and so before the second wait begins.
 */
#include "store.h"

#include "siphash.h"

#include <lull/map.h>
#include <lull/runtime.h>

#include <err.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/random.h>

static const char prefix[] = "VALUE ";

static lull_map *map;
static uint64_t seed[2];
static size_t byte_limit;
static _Alignas(128) _Atomic size_t bytes_used; /* by every item from item_new() to item_free() */

static struct text key_of(const struct item *item)
{
    return (struct text){item->reply + strlen(prefix), item->key_length};
}

static uint64_t hash(void *context, const void *key)
{
    const struct text *text = key;

    return siphash(context, text->start, text->length);
}

static bool matches(void *context, const void *item, const void *key)
{
    const struct text *wanted = key;
    struct text own = key_of(item);

    (void)context;
    return own.length == wanted->length && !memcmp(own.start, wanted->start, own.length);
}

static size_t item_size(const void *item)
{
    return sizeof(struct item) + ((const struct item *)item)->length;
}

void item_free(void *item)
{
    if (item)
        bytes_used -= item_size(item);
    free(item);
}

static void retire_item(void *entry)
{
    struct item *item = entry;

    lull_hazptr_retire_node(&item->node, item, item_free, item_size(item), LULL_RUN_ANYWHERE);
}

void store_open(size_t max_bytes)
{
    lull_map_config config = {
        .hash = hash,
        .matches = matches,
        .context = seed,
        .deleter = retire_item,
        .size = item_size,
        .flags = LULL_RUN_ANYWHERE,
    };

    if (getrandom(seed, sizeof(seed), 0) != sizeof(seed))
        err(1, "getrandom");
    byte_limit = max_bytes;
    map = lull_map_create(&config, sizeof(config), offsetof(struct item, node));
    if (!map)
        errx(1, "out of memory");
}

void store_close(void)
{
    lull_map_destroy(map);
    lull_drain();
}

struct store_usage store_usage(void)
{
    return (struct store_usage){lull_map_count(map), bytes_used, byte_limit};
}

static bool reserve(size_t size)
{
    for (size_t used = bytes_used; size <= byte_limit - used;)
        if (atomic_compare_exchange_weak(&bytes_used, &used, used + size))
            return true;
    return false;
}

/* Garbage counts against the limit, so collect it before refusing. This waits for no client. */
static bool make_room(size_t size)
{
    if (reserve(size))
        return true;
    lull_rcu_barrier();
    lull_hazptr_cleanup();
    return reserve(size);
}

struct item *item_new(struct text key, uint32_t flags, size_t bytes)
{
    char suffix[48];
    size_t suffix_length = (size_t)sprintf(suffix, " %u %zu\r\n", flags, bytes);
    size_t length = strlen(prefix) + key.length + suffix_length + bytes + 2;
    size_t size = sizeof(struct item) + length;

    if (!make_room(size))
        return NULL;

    struct item *item = malloc(size);

    if (!item) {
        bytes_used -= size;
        return NULL;
    }
    item->key_length = key.length;
    item->length = length;
    memcpy(mempcpy(stpcpy(item->reply, prefix), key.start, key.length), suffix, suffix_length);
    return item;
}

int store_put(struct item *item, enum store_mode mode)
{
    struct text key = key_of(item);

    /* The key is part of the item, which another thread may replace as soon as it is in the map. */
    lull_rcu_lock();
    int error = mode == STORE_SET   ? lull_map_put(map, &key, item, NULL)
                : mode == STORE_ADD ? lull_map_insert(map, &key, item, NULL)
                                    : lull_map_replace(map, &key, item, NULL);
    lull_rcu_unlock();

    if (error)
        item_free(item);
    return error;
}

const struct item *store_get(struct text key, lull_hazptr *h)
{
    lull_rcu_lock();
    const struct item *item = lull_map_lookup(map, &key);

    lull_hazptr_reset(h, item);
    lull_rcu_unlock();
    return item;
}

bool store_delete(struct text key)
{
    return lull_map_remove(map, &key, NULL) == 0;
}
