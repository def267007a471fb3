/* The steps by which a batch goes through the states of batch.h. Each needs its node's lock. */
#ifndef LULL_RECLAIM_LIFECYCLE_H
#define LULL_RECLAIM_LIFECYCLE_H

#include "domain.h"

/*
 * An empty batch at the back of `list`, FILLING; or NULL without memory. In these two calls a label
 * with an account and no flow stands for the caller's own flow.
 */
struct batch *lull__batch_lend_empty(struct label label, unsigned size, struct list *list);

/* Add an object or a notice to a fresh batch. False without memory. */
bool lull__batch_add(struct node *node, struct label label, struct entry entry);

/* The same for an object that a deleter of `parent` retires. */
bool lull__batch_add_child(struct batch *parent, struct cohort *cohort, struct entry entry,
                           bool anywhere);

/* Add one to a cohort's overflow. The node is number 0. */
void lull__batch_overflow(struct cohort *cohort, link_t link, bool by_deleter);

/* Count what a thread has put in a batch that is FILLING, and make it FRESH. */
void lull__batch_hand_in(struct batch *batch);

/* Make a FRESH batch SEALED; or a KEPT one, in front of those that wait for readers. */
void lull__batch_seal(struct batch *batch, uint64_t cookie);
void lull__batch_seal_again(struct batch *batch);

/* A SEALED batch waits for a reader that has stalled. */
void lull__batch_stall(struct batch *batch);

/* A SEALED batch's entries up to `ripe` are ripe, and the rest protected. It may be freed. */
void lull__batch_ripen(struct batch *batch);

/* Make a RIPE batch RUNNING, or EMPTYING at the back of `list`. */
void lull__batch_start(struct batch *batch);
void lull__batch_lend_ripe(struct batch *batch, struct list *list);

/* Give a RUNNING batch an empty one for its remains. False without memory. */
bool lull__batch_begin_remains(struct batch *batch, unsigned entries);

/*
 * The deleters up to `next` have returned. The batch may be freed. If it had a flow, the caller
 * must pass that to lull__flow_settle() before it drops the lock, unless it starts another batch.
 */
void lull__batch_settle(struct batch *batch);

/* Put a flow and its writer's others where they now belong. The writer may be freed. */
void lull__flow_settle(struct flow *flow);

/* Nothing that may block is pending, so the node can do without a watchdog. */
void lull__node_forget_deleters(struct node *node);

#endif
