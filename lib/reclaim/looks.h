/* Policy: how often a pass may look at a domain. See looks.c. */
#ifndef LULL_RECLAIM_LOOKS_H
#define LULL_RECLAIM_LOOKS_H

#include "domain.h"

/* What backlog->look starts as. This needs the pass lock, and the rest need both. */
struct look lull__look_begin(const struct backlog *backlog);

/* The earliest time for the next look. */
uint64_t lull__look_allowed_at(const struct backlog *backlog);

/* Pay for backlog->look, which has just ended; and for the heavy fence of a pass. */
void lull__look_pay(struct backlog *backlog, uint64_t now);
void lull__look_pay_for_fence(struct node *node, uint64_t now);

#endif
