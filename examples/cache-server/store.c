/*
 * Lookups are short, so they use RCU. A send lasts as long as the client likes, so it uses a hazard
 * pointer, which holds up one item and not everyone's garbage. An item that leaves the map
 * therefore waits twice:
 *
 *     out of the map --(grace period)--> retire_item --(no hazard pointer)--> item_free
 *
 * A lookup sets its hazard pointer inside its read section, and so before the second wait begins.
 *
 * An expired item counts as absent. Whoever finds one removes it, and a sweep finds the rest.
 * When memory is full, a second cursor goes round and evicts what has not been used since it last
 * came by.
 */
#include "store.h"

#include <lull/map.h>
#include <lull/runtime.h>

#include <err.h>
#include <errno.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#define NEVER INT64_MAX
#define LONGEST_RELATIVE_EXPTIME (INT64_C(30) * 24 * 60 * 60)

enum {
    ITEMS_IN_A_STEP = 1000,
    EVICTED_SHARE = 128 /* of the limit, so that one wait for the garbage serves many items */
};

static const char prefix[] = "VALUE ";

static lull_map *map;
static size_t byte_limit;
static _Alignas(128) _Atomic size_t bytes_used; /* by every item from item_new() to item_free() */
static _Atomic size_t evictions;
static _Atomic int64_t next_sweep = NEVER; /* no item expires before this */

static struct text key_of(const struct item *item)
{
    return (struct text){item->reply + strlen(prefix), item->key_length};
}

static uint64_t hash(void *context, const void *key)
{
    const struct text *text = key;

    (void)context;
    return lull_hash_bytes(text->start, text->length);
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
        .deleter = retire_item,
        .size = item_size,
        .flags = LULL_RUN_ANYWHERE,
    };

    byte_limit = max_bytes;
    map = lull_map_create(&config, sizeof(config), offsetof(struct item, node));
    if (!map || lull_map_set_name(map, "items"))
        errx(1, "out of memory");
}

void store_close(void)
{
    lull_map_destroy(map);
    lull_drain();
}

struct store_usage store_usage(void)
{
    return (struct store_usage){lull_map_count(map), bytes_used, byte_limit, evictions};
}

static int64_t milliseconds(clockid_t clock)
{
    struct timespec now;

    clock_gettime(clock, &now);
    return now.tv_sec * 1000 + now.tv_nsec / 1000000;
}

static int64_t deadline_for(int64_t exptime)
{
    if (!exptime)
        return NEVER;

    int64_t origin = exptime > LONGEST_RELATIVE_EXPTIME ? milliseconds(CLOCK_REALTIME) : 0;

    return milliseconds(CLOCK_BOOTTIME) + exptime * 1000 - origin;
}

static bool has_passed(int64_t deadline)
{
    return deadline != NEVER && deadline <= milliseconds(CLOCK_BOOTTIME);
}

/* Call this in the section that found the item. It spares one that has since taken its place. */
static bool remove_item(const struct item *item)
{
    struct text key = key_of(item);

    return !lull_map_remove_entry(map, &key, item);
}

static bool remove_if_expired(const struct item *item)
{
    if (!has_passed(item->deadline))
        return false;
    remove_item(item);
    return true;
}

static const struct item *lookup(struct text key)
{
    struct item *item = lull_map_lookup(map, &key);

    if (!item || remove_if_expired(item))
        return NULL;
    /* Testing first keeps a popular item in every core's cache. */
    if (!item->is_used)
        item->is_used = true;
    return item;
}

/*
 * Call this once the item is in the map. It writes even if nothing changes, to pair with the
 * exchange in store_sweep(): either that sweep sees the item, or the next one is due in time.
 */
static void sweep_by(int64_t deadline)
{
    int64_t due = next_sweep;

    while (!atomic_compare_exchange_weak(&next_sweep, &due, deadline < due ? deadline : due))
        continue;
}

static int sweep_item(void *context, void *entry)
{
    const struct item *item = entry;
    int64_t *earliest = context;

    if (!remove_if_expired(item) && item->deadline < *earliest)
        *earliest = item->deadline;
    return 0;
}

bool store_sweep(void)
{
    static lull_map_cursor cursor;
    static bool is_under_way;
    static int64_t earliest;

    if (!is_under_way) {
        if (!has_passed(next_sweep))
            return false;
        atomic_exchange(&next_sweep, earliest = NEVER);
    }
    is_under_way = lull_map_scan(map, &cursor, ITEMS_IN_A_STEP, sweep_item, &earliest);
    if (!is_under_way)
        sweep_by(earliest);
    return is_under_way;
}

static bool reserve(size_t size)
{
    for (size_t used = bytes_used; size <= byte_limit - used;)
        if (atomic_compare_exchange_weak(&bytes_used, &used, used + size))
            return true;
    return false;
}

static int evict_item(void *context, void *entry)
{
    struct item *item = entry;
    ptrdiff_t *wanted = context;
    bool has_expired = has_passed(item->deadline);

    if ((has_expired || !atomic_exchange(&item->is_used, false)) && remove_item(item)) {
        *wanted -= (ptrdiff_t)item_size(item);
        evictions += !has_expired;
    }
    return *wanted <= 0;
}

/* Returns whether any item went. Two whole rounds reach all that are not used meanwhile. */
static bool evict(size_t bytes)
{
    static lull_map_cursor cursor;
    ptrdiff_t wanted = (ptrdiff_t)bytes;

    for (int ends = 0; wanted > 0 && ends < 3;)
        ends += !lull_map_scan(map, &cursor, ITEMS_IN_A_STEP, evict_item, &wanted);
    return wanted < (ptrdiff_t)bytes;
}

/* Garbage counts against the limit, so it has to go first. This waits for no client. */
static bool collect_and_reserve(size_t size)
{
    lull_rcu_barrier();
    lull_hazptr_cleanup();
    return reserve(size);
}

static bool make_room(size_t size)
{
    static pthread_mutex_t evicting = PTHREAD_MUTEX_INITIALIZER;
    bool has_room = reserve(size);

    if (has_room || size > byte_limit)
        return has_room;
    pthread_mutex_lock(&evicting);
    has_room = reserve(size) || collect_and_reserve(size);
    while (!has_room &&
           evict(size > byte_limit / EVICTED_SHARE ? size : byte_limit / EVICTED_SHARE))
        has_room = collect_and_reserve(size);
    pthread_mutex_unlock(&evicting);
    return has_room;
}

struct item *item_new(struct text key, uint32_t flags, int64_t exptime, size_t bytes)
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
    item->deadline = deadline_for(exptime);
    atomic_init(&item->is_used, true);
    item->key_length = key.length;
    item->length = length;
    memcpy(mempcpy(stpcpy(item->reply, prefix), key.start, key.length), suffix, suffix_length);
    item->reply[length - 2] = '\r';
    item->reply[length - 1] = '\n';
    return item;
}

static int put(struct item *item, enum store_mode mode)
{
    struct text key = key_of(item);
    int error;

    if (mode == STORE_SET)
        return lull_map_put(map, &key, item, NULL);

    /* Look again if another thread gets in between: what it stored may have expired already. */
    do {
        const struct item *old = lookup(key);

        if (mode != (old ? STORE_REPLACE : STORE_ADD))
            return old ? -EEXIST : -ENOENT;
        error = old ? lull_map_replace_entry(map, &key, old, item)
                    : lull_map_insert(map, &key, item, NULL);
    } while (error == -EEXIST || error == -ENOENT);
    return error;
}

int store_put(struct item *item, enum store_mode mode)
{
    int64_t deadline = item->deadline;

    /* The key is part of the item, which another thread may replace as soon as it is in the map. */
    lull_rcu_lock();
    int error = put(item, mode);
    lull_rcu_unlock();

    if (error)
        item_free(item);
    else if (deadline != NEVER)
        sweep_by(deadline);
    return error;
}

const struct item *store_get(struct text key, lull_hazptr *h)
{
    lull_rcu_lock();
    const struct item *item = lookup(key);

    lull_hazptr_reset(h, item);
    lull_rcu_unlock();
    return item;
}

bool store_delete(struct text key)
{
    void *old;

    lull_rcu_lock();
    bool found = !lull_map_remove(map, &key, &old) && !has_passed(((struct item *)old)->deadline);
    lull_rcu_unlock();

    return found;
}
