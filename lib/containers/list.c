/*
 * Readers follow the forward links only, and each change shows itself to them by one store to one
 * of those. A node that leaves keeps its forward link, which leads to a node that was in the list
 * at that moment, and so cannot be reclaimed before a reader who stands on the first has finished.
 */
#include "lib/base/log.h"
#include "lib/base/sanitizer.h"

#include <lull/list.h>

static lull_list_node **link_after(lull_list *list, lull_list_node *node)
{
    return node ? &node->lull_abi_next : &list->lull_abi_first;
}

static lull_list_node **link_before(lull_list *list, lull_list_node *node)
{
    return node ? &node->lull_abi_previous : &list->lull_abi_last;
}

static void publish(lull_list_node **link, lull_list_node *node)
{
    tsan_release(link);
    /* Pairs with the acquire in lull_list_first() and lull_list_next(): the node is complete. */
    __atomic_store_n(link, node, __ATOMIC_RELEASE);
}

/* Make `node` all that lies between two others. NULL stands for an end of the list. */
static void link_between(lull_list *list, lull_list_node *previous, lull_list_node *node,
                         lull_list_node *next)
{
    if (node == previous || node == next)
        lull__die("list node %p is already in the list; add each node once", (void *)node);
    node->lull_abi_next = next;
    node->lull_abi_previous = previous;
    publish(link_after(list, previous), node);
    *link_before(list, next) = node;
}

/* This reads no neighbour of a node that has left, since that may have been freed. */
static void require_member(lull_list *list, lull_list_node *node)
{
    if (node->lull_abi_previous == node || *link_after(list, node->lull_abi_previous) != node ||
        *link_before(list, node->lull_abi_next) != node)
        lull__die("list node %p is not in this list; find it and change it under one lock",
                  (void *)node);
}

static void mark_as_left(lull_list_node *node)
{
    node->lull_abi_previous = node;
}

void lull_list_push_front(lull_list *list, lull_list_node *node)
{
    link_between(list, NULL, node, list->lull_abi_first);
}

void lull_list_push_back(lull_list *list, lull_list_node *node)
{
    link_between(list, list->lull_abi_last, node, NULL);
}

void lull_list_insert_before(lull_list *list, lull_list_node *position, lull_list_node *node)
{
    require_member(list, position);
    link_between(list, position->lull_abi_previous, node, position);
}

void lull_list_insert_after(lull_list *list, lull_list_node *position, lull_list_node *node)
{
    require_member(list, position);
    link_between(list, position, node, position->lull_abi_next);
}

void lull_list_replace(lull_list *list, lull_list_node *old, lull_list_node *node)
{
    require_member(list, old);
    if (node == old)
        lull__die("list node %p cannot replace itself; replace it with a copy", (void *)node);
    link_between(list, old->lull_abi_previous, node, old->lull_abi_next);
    mark_as_left(old);
}

void lull_list_remove(lull_list *list, lull_list_node *old)
{
    require_member(list, old);
    publish(link_after(list, old->lull_abi_previous), old->lull_abi_next);
    *link_before(list, old->lull_abi_next) = old->lull_abi_previous;
    mark_as_left(old);
}
