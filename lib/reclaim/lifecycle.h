/* The steps by which a batch goes through the stages of batch.h. Each needs its node's lock. */
#ifndef LULL_RECLAIM_LIFECYCLE_H
#define LULL_RECLAIM_LIFECYCLE_H

#include "domain.h"

/* An empty batch in no list, or NULL without memory. */
struct batch *lull__batch_create(struct label label, unsigned size);

/* Count what a thread has put in a batch, and make it fresh. */
void lull__batch_hand_in(struct batch *batch);

/* Add an object to a fresh batch. False without memory. */
bool lull__batch_add(struct label label, struct entry entry);

/* Add one to a cohort's overflow. The node is number 0. */
void lull__batch_overflow(struct cohort *cohort, link_t link);

/* A sealed batch's entries up to `ripe` are ripe, and the rest protected. */
void lull__batch_ripen(struct batch *batch);

/* The deleters up to `next` have returned, having taken so long. The batch may be freed. */
void lull__batch_settle(struct batch *batch, uint64_t took);

#endif
