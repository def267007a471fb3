/* A grace period as a descriptor that any number of requests can poll. */
#ifndef LULL_URING_PERIOD_H
#define LULL_URING_PERIOD_H

#include <lull/rcu.h>

struct period;

/*
 * Take a share in a period that outlasts every section that has begun. Returns its descriptor,
 * which stays open until the share is given up, or a negative errno.
 */
int lull__period_join(lull_rcu_domain *domain, struct period **joined);
void lull__period_leave(struct period *period);

/*
 * If the period is over, say so to ThreadSanitizer, which sees no ordering through a ring. Returns
 * false if it is not over, and the program has closed its descriptor.
 */
bool lull__period_observe(struct period *period);

#endif
