/* Grace periods. A cookie is the epoch that one needs every reader to have passed. */
#ifndef LULL_RCU_GRACE_H
#define LULL_RCU_GRACE_H

#include "domain.h"

/* The cookie that covers every unlink that happened before this call. */
uint64_t lull__grace_cookie(lull_rcu_domain *domain);

/* Advance the epoch to the cookie, unless somebody has. */
void lull__grace_start(lull_rcu_domain *domain, uint64_t cookie);

bool lull__grace_passed(lull_rcu_domain *domain, uint64_t cookie);

/* What stands in the way of a grace period. With neither, it has passed. */
struct holdup {
    struct reader *inside; /* the oldest section from before the cookie */
    bool silent;           /* records that only a heavy fence can vouch for */
    bool dormant;          /* some of those are unlikely to acknowledge, however long we wait */
};

/* Look at every record, complete what can be completed, and wait for nobody. */
struct holdup lull__grace_survey(lull_rcu_domain *domain, uint64_t cookie);

/* Note that a heavy fence has been issued since the domain's epoch was seen to be `epoch`. */
void lull__grace_fenced(lull_rcu_domain *domain, uint64_t epoch);

/* Survey, with a heavy fence if that is all it takes. Returns the section in the way, if any. */
struct reader *lull__grace_push(lull_rcu_domain *domain, uint64_t cookie);

/* Start a grace period and wait for it. */
void lull__grace_wait(lull_rcu_domain *domain, uint64_t cookie);

/* For how long a section has been seen to be in the way. */
uint64_t lull__grace_blocked_for(struct reader *reader, uint64_t now);

/* See whether its thread is still there, and report it if it has been too long. Takes locks. */
void lull__grace_chase(lull_rcu_domain *domain, struct reader *reader);

#endif
