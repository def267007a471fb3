#ifndef LULL_RECLAIM_PASS_H
#define LULL_RECLAIM_PASS_H

#include "node.h"

/* The shortest time from a pass to its follow-up. */
#define NAP (100 * MICROSECOND)

enum pass_kind {
    PASS_FOLLOW_UP,  /* see whether the grace periods under way have ended */
    PASS_FULL,       /* also take in what has been retired since the last one */
    PASS_BEFORE_NAP, /* full, and followed up in any case, as another batch is on its way */
    PASS_FINAL,      /* also close every queue, however recently it was used */
};

/* Needs the node's lock, and drops it at the end if there is a stall to report. */
void lull__pass(struct node *node, uint64_t now, enum pass_kind kind);

/* Ask for a full pass soon, after changing a queue outside one. Needs the node's lock. */
void lull__pass_request(struct node *node);

/* Mark all that an unmarked RCU queue holds, and return the cookie. Needs the node's lock. */
uint64_t lull__pass_mark_rcu(struct queue *queue);

#endif
