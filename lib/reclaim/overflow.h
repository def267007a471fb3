/* Where an intrusive retire goes when there is no memory for the thread's own queue. */
#ifndef LULL_RECLAIM_OVERFLOW_H
#define LULL_RECLAIM_OVERFLOW_H

#include "domain.h"

void lull__overflow_push(struct bin *bin, lull_node *link, struct entry entry);

/* Of the `count` oldest unripe nodes, make ripe those not in `hazards`, if any. Needs the lock. */
uint64_t lull__overflow_ripen(struct bin *bin, uint64_t count, const struct hazards *hazards);

/* As queue_take(). Takes the lock. */
struct entry lull__overflow_take(struct bin *bin);

#endif
