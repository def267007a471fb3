/* The invariants of batch.h, account.h and line.c, as code. */
#ifndef LULL_RECLAIM_CHECK_H
#define LULL_RECLAIM_CHECK_H

#include "node.h"

/* Check a node's lists and counts against each other, and abort if they differ. Needs its lock. */
void lull__node_check(struct node *node);

#endif
