#ifndef LULL_RCU_GUARD_H
#define LULL_RCU_GUARD_H

#include "domain.h"

/* Whether a guard that the caller began in the domain is still open. */
bool lull__guard_open(lull_rcu_domain *domain);

/* End a guard's record if its holder did not survive the fork. */
void lull__guard_after_fork(struct reader *reader);

#endif
