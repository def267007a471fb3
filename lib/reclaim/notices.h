/* lull's own word that a grace period has ended, such as a write to an eventfd. */
#ifndef LULL_RECLAIM_NOTICES_H
#define LULL_RECLAIM_NOTICES_H

#include "domain.h"

/* Deliver the notices that are ripe. Needs the node's lock, and drops it meanwhile. */
void lull__notices_deliver(struct node *node);

/* Whether that would do anything. */
static inline bool notices_are_ready(const struct node *node)
{
    return node->notices.first && !node->delivering;
}

/* When there will next be a pass to make or a batch to run: 0 for now, or NEVER. */
static inline uint64_t next_work(const struct node *node)
{
    return node->line.first || notices_are_ready(node) ? 0 : lull__node_due(node);
}

#endif
