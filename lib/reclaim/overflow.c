/*
 * Each bin has one queue that all threads share, under the lock of node 0. It has the cursors of
 * any other queue, but its entries are the objects' own lull_nodes, in two lists. Sizes are not
 * kept.
 */
#include "overflow.h"

#include "node.h"
#include "reclaimer.h"

static void list_append(struct node_list *list, lull_node *link)
{
    link->lull_abi_next = NULL;
    if (list->first)
        list->last->lull_abi_next = link;
    else
        list->first = link;
    list->last = link;
}

static lull_node *list_take(struct node_list *list)
{
    lull_node *link = list->first;

    list->first = link->lull_abi_next;
    return link;
}

void lull__overflow_push(struct bin *bin, lull_node *link, struct entry entry)
{
    struct node *node = &lull__nodes[0];

    link->lull_abi_object = entry.object;
    link->lull_abi_deleter = entry.deleter;
    node_lock(node);
    list_append(&bin->unripe_nodes, link);
    add_alone(&bin->overflow.tail, 1);
    lull__node_watch(node, &bin->overflow);
    node_unlock(node);
    lull__reclaimers_ensure(node);
}

uint64_t lull__overflow_ripen(struct bin *bin, uint64_t count, const struct hazards *hazards)
{
    uint64_t ripened = 0;

    for (; count && bin->unripe_nodes.first; count--) {
        lull_node *link = list_take(&bin->unripe_nodes);
        bool kept = hazards && hazards_contain(hazards, link->lull_abi_object);

        list_append(kept ? &bin->unripe_nodes : &bin->ripe_nodes, link);
        ripened += !kept;
    }
    return ripened;
}

struct entry lull__overflow_take(struct bin *bin)
{
    node_lock(&lull__nodes[0]);
    lull_node *link = list_take(&bin->ripe_nodes);

    add_alone(&bin->overflow.head, 1);
    node_unlock(&lull__nodes[0]);
    return (struct entry){link->lull_abi_object, link->lull_abi_deleter, 0};
}
