/* Policy: how many reclaimers a node has. See staffing.c. Each call needs the node's lock. */
#ifndef LULL_RECLAIM_STAFFING_H
#define LULL_RECLAIM_STAFFING_H

#include "node.h"

enum {
    MOST_RECLAIMERS = 128
};

static inline unsigned fewest_reclaimers(void)
{
    return SETTING(reclaimers) == RECLAIMERS_AUTO ? 1 : (unsigned)SETTING(reclaimers);
}

/* Whether a node with work has too few to keep the time, or could do without one. */
bool lull__lacks_reclaimers(const struct node *node);
bool lull__has_spare_reclaimer(const struct node *node);

/* When a spare reclaimer was last needed, given when it last had a turn. */
uint64_t lull__last_needed(const struct node *node, uint64_t had_turn_at);

/* The flow to which another reclaimer may give a turn, if any. The caller must do so. */
struct flow *lull__admit_turn(struct node *node);

/* The watchdog's, at each look. Returns how many reclaimers to start. */
unsigned lull__staffing_review(struct node *node);

#endif
