/* Policy: deleters that retire. See descendants.c. Each call needs the node's lock. */
#ifndef LULL_RECLAIM_DESCENDANTS_H
#define LULL_RECLAIM_DESCENDANTS_H

#include "domain.h"

/* Whether a flow should wait, because what it would retire has no room. */
bool lull__waits_for_descendants(const struct flow *flow);

/* By how many objects a flow's deleters may add to the garbage in one turn. */
uint64_t lull__growth_allowed(const struct flow *flow);

/*
 * Where a batch goes among its flow's ripe ones: behind this link, or first for NULL. One that has
 * been partly run goes in front of its equals.
 */
struct link *lull__ripe_place(const struct batch *batch, bool is_partly_run);

/* A flow has had a turn, at the end of which it was adding to the garbage, or was not. */
void lull__descendants_note_turn(struct flow *flow, bool multiplied);

/* A batch of the flow has ripened. */
void lull__descendants_note_ripening(struct flow *flow);

/* Some of a batch's deleters have run, for so long. */
void lull__descendants_note_run(const struct batch *batch, uint64_t took);

/* No pass seals a fresh batch before this time. */
uint64_t lull__rests_until(const struct batch *batch);

#endif
