/* Sections and guards for when there is no memory for a reader record. */
#ifndef LULL_RCU_LIFEBOAT_H
#define LULL_RCU_LIFEBOAT_H

#include "domain.h"

/* False if the caller is in too many lifeboats already. */
bool lull__lifeboat_lock(lull_rcu_domain *domain);

/* False if the caller is in no lifeboat of the domain. */
bool lull__lifeboat_unlock(lull_rcu_domain *domain);

/* Whether the caller is in a lifeboat of the domain, or of any for NULL. */
bool lull__lifeboat_locked(const lull_rcu_domain *domain);

struct reader *lull__lifeboat_guard_begin(lull_rcu_domain *domain);
void lull__lifeboat_guard_end(struct reader *reader);

/* End the exiting caller's sections. The registry lock must be held. */
void lull__lifeboats_abandon(void);

void lull__lifeboats_after_fork(lull_rcu_domain *domain);

#endif
