/* The map and the list. */
#include "objects.h"
#include "tests/simulator/judges/history.h"

#include <lull/list.h>
#include <lull/map.h>

#include <errno.h>
#include <stdlib.h>

struct entry {
    unsigned key, number;
    lull_node node;
};

static lull_map *map;
static unsigned key_count, hash_count;
static _Atomic unsigned entries_made, entries_freed;

/* With few hashes the keys share a shard, and fill one another's buckets. */
static uint64_t hash(void *context, const void *key)
{
    (void)context;
    return *(const unsigned *)key % hash_count;
}

static bool matches(void *context, const void *entry, const void *key)
{
    (void)context;
    return ((const struct entry *)entry)->key == *(const unsigned *)key;
}

static struct entry *entry_new(unsigned key)
{
    struct entry *entry = malloc(sizeof(*entry));

    *entry = (struct entry){.key = key, .number = add_relaxed(&entries_made, 1) + 1};
    return entry;
}

static void entry_free(void *entry)
{
    free(entry);
    add_relaxed(&entries_freed, 1);
}

static unsigned number_of(const struct entry *entry)
{
    return entry ? entry->number : 0;
}

static void look_up(unsigned key)
{
    lock(home->rcu);

    unsigned operation = judge_operation_begins(key);
    unsigned found = number_of(lull_map_lookup(map, &key));

    judge_operation_ends(key, operation, found, found);
    unlock(home->rcu);
}

/* `write` is lull_map_insert(), lull_map_put() or lull_map_replace(). */
static void add(unsigned key, __typeof__(lull_map_put) *write)
{
    struct entry *entry = entry_new(key);
    void *old;

    lock(home->rcu);

    unsigned operation = judge_operation_begins(key);
    int error = write(map, &key, entry, &old);

    judge_operation_ends(key, operation, number_of(old), number_of(error ? old : entry));
    REQUIRE(error == (write == lull_map_insert && old     ? -EEXIST
                      : write == lull_map_replace && !old ? -ENOENT
                                                          : 0));
    unlock(home->rcu);
    if (error)
        entry_free(entry);
}

static void take_out(unsigned key)
{
    void *old;

    lock(home->rcu);

    unsigned operation = judge_operation_begins(key);
    int error = lull_map_remove(map, &key, &old);

    judge_operation_ends(key, operation, number_of(old), 0);
    REQUIRE(error == (old ? 0 : -ENOENT));
    unlock(home->rcu);
}

static void create_map(unsigned keys, unsigned hashes)
{
    choose_home(RCU);
    key_count = keys;
    hash_count = hashes;

    lull_map_config config = {hash, matches, .deleter = entry_free, .domain = home->rcu,
                              .flags = one_in(2) ? LULL_RUN_ANYWHERE : 0};

    map = lull_map_create(&config, sizeof(config), offsetof(struct entry, node));
}

static void judge_and_destroy_map(void)
{
    join_all();
    for (unsigned key = 0; key < key_count; key++)
        look_up(key);
    judge_histories();
    WITHIN_PATIENCE("a map's destroy returns", lull_map_destroy(map));
    REQUIRE(load_relaxed(&entries_freed) == load_relaxed(&entries_made));
}

static void map_reader(void)
{
    REPEAT(12) {
        look_up((unsigned)sim_dice(key_count));
        dawdle();
    }
}

static void map_writer(void)
{
    static __typeof__(lull_map_put) *const writes[] = {lull_map_insert, lull_map_put,
                                                       lull_map_replace};

    REPEAT(10) {
        unsigned key = (unsigned)sim_dice(key_count);

        one_in(2) ? take_out(key) : add(key, writes[sim_dice(3)]);
        dawdle();
    }
}

SCENARIO(map_operations_are_linearizable, .settings = SMALL_LIMITS)
{
    create_map(between(1, 3), between(1, 2));
    spawn(between(1, 3), map_reader);
    spawn(between(1, 2), map_writer);
    judge_and_destroy_map();
}

static int count_visit(void *visits, void *entry)
{
    *(unsigned *)visits += ((struct entry *)entry)->key == 0;
    return 0;
}

static void watch_the_first_key(void)
{
    unsigned visits = 0;

    REPEAT(20) {
        look_up(one_in(2) ? 0 : (unsigned)sim_dice(key_count));
        sim_sleep(between(1, 100) * MICROSECOND);
    }
    lull_map_for_each(map, count_visit, &visits);
    REQUIRE(visits == 1);
}

SCENARIO(map_an_entry_stays_visible_while_its_table_is_resized, .settings = SMALL_LIMITS)
{
    create_map(between(8, 56), between(1, 2));
    add(0, lull_map_insert);
    spawn(between(1, 2), watch_the_first_key);
    for (unsigned key = 1; key < key_count; key++)
        add(key, lull_map_insert);
    for (unsigned key = 1; key < key_count; key++)
        take_out(key);
    judge_and_destroy_map();
}

/* The list is sorted by rank. Even ranks are always there, and odd ones come and go. */
enum {
    RANKS = 5
};

struct item {
    unsigned rank;
    lull_list_node link;
};

static lull_list list;

static struct item *item_new(unsigned rank)
{
    struct item *item = malloc(sizeof(*item));

    item->rank = rank;
    return item;
}

static void traverse(void)
{
    REPEAT(4) {
        unsigned next = 0;

        lull_rcu_lock();
        lull_list_for_each(item, &list, struct item, link) {
            REQUIRE(item->rank == next || (item->rank == next + 1 && next % 2));
            next = item->rank + 1;
            dawdle();
        }
        lull_rcu_unlock();
        REQUIRE(next == RANKS);
    }
}

SCENARIO(list_a_traversal_meets_each_lasting_node_once_and_in_order, .settings = SMALL_LIMITS)
{
    struct item *items[RANKS] = {0};

    patience = SECOND;
    for (unsigned rank = 0; rank < RANKS; rank += 2)
        lull_list_push_back(&list, &(items[rank] = item_new(rank))->link);
    spawn(between(1, 2), traverse);
    REPEAT(10) {
        unsigned rank = between(0, RANKS - 1);
        struct item *old = items[rank];

        items[rank] = old && rank % 2 ? NULL : item_new(rank);
        if (!items[rank])
            lull_list_remove(&list, &old->link);
        else if (old)
            lull_list_replace(&list, &old->link, &items[rank]->link);
        else if (one_in(2))
            lull_list_insert_after(&list, &items[rank - 1]->link, &items[rank]->link);
        else
            lull_list_insert_before(&list, &items[rank + 1]->link, &items[rank]->link);
        REQUIRE(!lull_rcu_retire(old, free));
        dawdle();
    }
}
