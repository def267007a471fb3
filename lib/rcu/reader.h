/* The reader's side of the protocol in grace.c, beyond what <lull/rcu.h> does inline. */
#ifndef LULL_RCU_READER_H
#define LULL_RCU_READER_H

#include "domain.h"

/* Add an idle record to a domain. The registry lock must be held. */
void lull__reader_enlist(lull_rcu_domain *domain, struct reader *reader);

/* Take an idle record into a section, and back. */
void lull__reader_wake(lull_rcu_domain *domain, struct reader *reader);
void lull__reader_rest(struct reader *reader);

/* Make the caller's records idle. Returns one that could not be, because it is in a section. */
struct reader *lull__readers_idle(void);

/* End the sections of a thread that is exiting or gone. */
void lull__readers_abandon(struct thread *thread);

void lull__reader_drop_cache(void);

#endif
