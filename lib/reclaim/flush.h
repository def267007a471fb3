/* The calls that finish deleters. Each names the user's call, in case it is a misuse. */
#ifndef LULL_RECLAIM_FLUSH_H
#define LULL_RECLAIM_FLUSH_H

#include "domain.h"

/* Wait for a grace period, and report the readers that stall it. */
void lull__await_grace(struct domain *domain, uint64_t cookie);

/* Reclaim what was retired to a cohort before this call, except what a hazard pointer protects. */
void lull__flush(struct cohort *cohort, const char *call);

/* Set once. In a fork handler it lets go of the locks meanwhile, so that runs can end. */
extern void (*lull__outside_fork)(void (*work)(struct cohort *), struct cohort *cohort);

/*
 * Flush until nothing is left, for a destroy. Returns false if in_use(), which may be NULL, says
 * that the domain is used by anyone but its own deleters.
 */
bool lull__flush_for_good(struct cohort *cohort, bool (*in_use)(struct domain *));

#endif
