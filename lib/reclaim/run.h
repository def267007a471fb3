/* Running ripe batches. Each call needs the node's lock, and drops it while deleters run. */
#ifndef LULL_RECLAIM_RUN_H
#define LULL_RECLAIM_RUN_H

#include "domain.h"

/* Give a flow that is in line, or NULL, a turn of at most `budget` deleters. Returns how many. */
size_t lull__run_turn(struct flow *flow, size_t budget);

/*
 * For an account's own thread: run at most `budget` of the deleters that may run anywhere, for
 * about a millisecond. Returns how many.
 */
size_t lull__run_own(struct account *account, size_t budget);

/* At its thread's safe point: run what that thread retired. False if some has to wait. */
bool lull__run_at_safe_point(struct account *account, size_t *budget, uint64_t deadline);

/* For a flush: whether a batch is running or lent, or must wait for another that is. */
bool lull__batch_is_busy(const struct batch *batch);

/* Run one that is not, for about a millisecond. */
void lull__run_batch(struct batch *batch);

/* The watchdog's: have the runs under way look at the clock after each deleter. */
void lull__runs_see(struct node *node);

/* Count the deleters that the fork cut short as having run. */
void lull__runs_after_fork(struct node *node);

#endif
