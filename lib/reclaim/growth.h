/* Noticing that hazard pointers keep ever more objects. See growth.c. */
#ifndef LULL_RECLAIM_GROWTH_H
#define LULL_RECLAIM_GROWTH_H

#include "domain.h"

/* Call this after each pass, with the node's lock. It drops that to report. */
void lull__growth_review(struct node *node);

#endif
