/* Retiring, where the caller's outbox has no batch with room. No lock may be held. */
#ifndef LULL_RECLAIM_INTAKE_H
#define LULL_RECLAIM_INTAKE_H

#include "outbox.h"
#include "throttle.h"

/* Returns 0 or -ENOMEM. */
int lull__retire_slowly(struct cohort *cohort, struct entry entry, bool anywhere);

/* For an intrusive retire, when that has failed. */
void lull__retire_to_overflow(struct cohort *cohort, link_t link);

/* Have deliver(notice) called after a grace period. Never waits. Returns 0 or -ENOMEM. */
int lull__retire_notice(struct domain *domain, void *notice, void (*deliver)(void *));

#endif
