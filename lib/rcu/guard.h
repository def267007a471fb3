#ifndef LULL_RCU_GUARD_H
#define LULL_RCU_GUARD_H

#include "records.h"

/* As the public calls. If even the reserve has gone, beginning waits for memory. */
void lull__guard_begin(struct rcu *rcu, lull_rcu_guard *handle);
void lull__guard_end(lull_rcu_guard *handle);

/* Whether a guard that the caller began in the domain is still open. */
bool lull__guard_open(struct rcu *rcu);

/* End an open guard's record if its holder did not survive the fork. */
void lull__guards_before_fork(void);
void lull__guard_after_fork(struct reader *reader);

#endif
