/* Deciding what is ripe. */
#ifndef LULL_RECLAIM_PASS_H
#define LULL_RECLAIM_PASS_H

#include "domain.h"

/*
 * Make a pass if one is due. Needs the node's lock, and drops it meanwhile. Returns false if
 * another thread has the pass lock and the caller may not wait for it.
 */
bool lull__pass_if_due(struct node *node, bool may_wait);

/* The same, due or not, and with all that is fresh or kept. It takes back no lent batch. */
void lull__pass_now(struct node *node);

/* The same for one domain, due or not, if that is quick and no other pass is under way. */
void lull__pass_for(struct domain *domain, struct node *node);

/* Give the kernel all that the node is not using. Needs its lock. */
void lull__release_memory(struct node *node);

/* The steps of a pass, which a flush takes too. Each needs both of the node's locks. */

/*
 * Seal the kept batches, and the fresh ones that are not resting at `now`, which may be NEVER.
 * Under RCU, returns a cookie that covers all that is sealed, or 0.
 */
uint64_t lull__backlog_seal(struct backlog *backlog, uint64_t now);

/*
 * Ripen the sealed batches, as far as their grace periods have ended and no hazard pointer protects
 * them. In a hazard-pointer domain a heavy fence must come first. May drop the node's lock.
 */
void lull__backlog_ripen(struct backlog *backlog);

#endif
