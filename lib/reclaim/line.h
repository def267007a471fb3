/* Policy: whose turn is next, and for how long. See line.c. Each call needs the node's lock. */
#ifndef LULL_RECLAIM_LINE_H
#define LULL_RECLAIM_LINE_H

#include "node.h"

#define LONGEST_TURN MILLISECOND

#define FOR_EACH_IN_LINE(flow_, line) FOR_EACH_IN(struct flow, flow_, line, in_line)

static inline struct flow *first_in_line(const struct node *node)
{
    return CONTAINER(node->line.first, struct flow, in_line);
}

/* Put a flow where it now belongs. */
void lull__line_place(struct flow *flow);

/* The same for each flow that is deferred; and after a tick, for each that is held. */
void lull__line_review(struct node *node, bool has_ticked);

/*
 * A flow is about to have its turn in the line's order. Returns how long that may be. A thread that
 * runs its own deleters does not call this, since it brings no other flow nearer to a turn.
 */
uint64_t lull__line_begin_turn(struct node *node);

/* A flow that is in no line has had a turn of this length. */
void lull__line_charge(struct flow *flow, uint64_t took);

#endif
