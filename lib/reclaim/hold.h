/* Policy: which ripe batches are left for the thread that retired them. See hold.c. */
#ifndef LULL_RECLAIM_HOLD_H
#define LULL_RECLAIM_HOLD_H

#include "node.h"

/* Each needs the node's lock. */

/* Whether a flow's thread is still there, with so much pending that it will soon retire again. */
bool lull__thread_is_busy(const struct flow *flow);

/* Until which tick a batch that has just ripened is left for its thread, or 0. */
uint64_t lull__hold_for_thread(const struct batch *batch);

/* Whether a flow's oldest ripe batch is being left for its thread. */
bool lull__flow_is_held(const struct flow *flow);

/* The thread has come to the first account of its `calling` list, and then has finished there. */
void lull__hold_note_visit(struct account *account);
void lull__hold_end_visit(struct account *account);

#endif
