/* Grace periods. A cookie is the epoch that one needs every reader to have passed. */
#ifndef LULL_RCU_GRACE_H
#define LULL_RCU_GRACE_H

#include "records.h"

/* Make zeroed memory ready. The default domain's epoch is the one that the inline code reads. */
void lull__grace_setup(struct rcu *rcu, bool is_default);

/* The cookie that covers every unlink that happened before this call. */
uint64_t lull__grace_cookie(struct rcu *rcu);

/* Advance the epoch to the cookie, unless somebody has. */
void lull__grace_start(struct rcu *rcu, uint64_t cookie);

bool lull__grace_passed(struct rcu *rcu, uint64_t cookie);

/* What stands in the way of a grace period. With neither, it has passed. */
struct holdup {
    struct reader *inside; /* the oldest section from before the cookie */
    bool silent;           /* records that only a heavy fence can vouch for */
};

/* Look at every record, complete what can be completed, and wait for nobody. */
struct holdup lull__grace_survey(struct rcu *rcu, uint64_t cookie);

/* Note that a heavy fence has been issued since the domain's epoch was seen to be `epoch`. */
void lull__grace_fenced(struct rcu *rcu, uint64_t epoch);

/* Survey, with a heavy fence if that is all it takes. Returns the section in the way, if any. */
struct reader *lull__grace_push(struct rcu *rcu, uint64_t cookie);

/*
 * Start a grace period and wait for it, and return NULL. Or return a section that has been in the
 * way for LULL_STALL_TIMEOUT, for the caller to report before it calls again. If `briefly`, it
 * returns after one short wait, and NULL then does not mean that the grace period has passed.
 */
struct reader *lull__grace_wait(struct rcu *rcu, uint64_t cookie, bool briefly);

/* Whether a record is in a section that began before the cookie. That may be out of date. */
bool lull__grace_is_held_up(const struct reader *reader, uint64_t cookie);

/* For how long a section has been seen to be in the way. Ends it if its thread is gone. */
uint64_t lull__grace_blocked_for(struct reader *reader);

/* The real time since it was first seen, by that call or this. Takes no lock. */
uint64_t lull__grace_seen_for(struct reader *reader, uint64_t state);

/* Whether any section or guard is open; or any guard. */
bool lull__rcu_in_use(struct rcu *rcu);
bool lull__rcu_has_open_guard(struct rcu *rcu);

void lull__rcu_after_fork(struct rcu *rcu, const struct lost_stacks *lost);

#endif
