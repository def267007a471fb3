/* Running ripe batches. Each call needs the node's lock, and drops it while deleters run. */
#ifndef LULL_RECLAIM_RUN_H
#define LULL_RECLAIM_RUN_H

#include "domain.h"

#define TURN MILLISECOND

/* A run that has lasted this long is stuck, and others go round it. */
#define STUCK_AFTER (50 * MILLISECOND)

/* Mark the runs that have become so, and let their accounts have turns again. */
void lull__find_stuck(struct node *node);

/* Whether a ripe batch must wait for one that is running or lent. */
bool lull__has_running_twin(const struct batch *batch);

/* Run at most `budget` deleters of a ripe batch, for about a millisecond. Returns how many. */
size_t lull__run_batch(struct batch *batch, size_t budget);

/* The same for the account at the front of the line, if any. */
size_t lull__run_turn(struct node *node, size_t budget);

/* For an account's own thread: run a batch that may run anywhere. True if its count fell. */
bool lull__run_own(struct account *account);

/* At its thread's safe point: run what that thread retired. False if some has to wait. */
bool lull__run_at_home(struct account *account, size_t *budget, uint64_t deadline);

/* Deliver the notices that are ripe. */
void lull__run_notices(struct node *node);

/* When there will next be a pass to make or a batch to run: 0 for now, or NEVER. */
uint64_t lull__next_work(struct node *node);

/* Count the deleters that the fork cut short as having run. */
void lull__runs_after_fork(struct node *node);

#endif
