#include "objects.h"

#include <lull/list.h>

#include <stdlib.h>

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
