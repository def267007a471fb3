/* Running ripe batches. Each call needs the node's lock, and drops it while deleters run. */
#ifndef LULL_RECLAIM_RUN_H
#define LULL_RECLAIM_RUN_H

#include "domain.h"

/* A run that has lasted this long is stuck, and others go round it. */
#define STUCK_AFTER (50 * MILLISECOND)

static inline bool is_stuck(const struct batch *running, uint64_t now)
{
    return excess(now, running->run.began) >= STUCK_AFTER;
}

/* Run at most `budget` deleters of a ripe batch, for about a millisecond. Returns how many. */
size_t lull__run_batch(struct batch *batch, size_t budget);

/* The same for the account at the front of the line, if any. */
size_t lull__run_turn(struct node *node, size_t budget);

/* Deliver the notices that are ripe. */
void lull__run_notices(struct node *node);

/* When there will next be a pass to make or a batch to run: 0 for now, or NEVER. */
uint64_t lull__next_work(struct node *node);

/* Count the deleters that the fork cut short as having run. */
void lull__runs_after_fork(struct node *node);

#endif
