/* The calls that finish deleters. Each names the user's call, in case it is a misuse. */
#ifndef LULL_RECLAIM_FLUSH_H
#define LULL_RECLAIM_FLUSH_H

#include "domain.h"
#include "ending.h"

/* Wait for a grace period, and report the readers that stall it. `ending` may be NULL. */
void lull__await_grace(struct domain *domain, uint64_t cookie, struct ending *ending);

/* Reclaim what was retired to a cohort before this call, except what a hazard pointer protects. */
void lull__flush(struct cohort *cohort, const char *call);

/* Set once. In a fork handler it lets go of the locks meanwhile, so that runs can end. */
typedef void flush_t(struct cohort *cohort, struct ending *ending);
extern void (*lull__outside_fork)(flush_t *work, struct cohort *cohort, struct ending *ending);

/*
 * Flush until nothing is left, for a destroy. Returns false if in_use(), which may be NULL, says
 * that the domain is used by anyone but its own deleters.
 */
bool lull__flush_for_good(struct cohort *cohort, bool (*in_use)(struct domain *));

/*
 * The same for a container, and then call release(object). If the wait could never end, that is
 * left to lull__cohort_when_empty(). If `ending` times out, the cohort is abandoned.
 */
void lull__flush_container(struct cohort *cohort, struct ending *ending, void *object,
                           void (*release)(void *));

/* Wait for the hazard pointers to an object, which must gain no more; or until a time-out. */
void lull__await_release(struct domain *domain, const void *object, struct ending *ending);

#endif
