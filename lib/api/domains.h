/* A domain of each kind: the reclaimer's part, joined to the readers'. */
#ifndef LULL_API_DOMAINS_H
#define LULL_API_DOMAINS_H

#include "lib/hazptr/slots.h"
#include "lib/rcu/records.h"
#include "lib/reclaim/domain.h"

struct lull_rcu_domain {
    struct domain base;
    struct rcu rcu;
};

struct lull_hazptr_domain {
    struct domain base;
    struct hazptr hazptr;
};

/* Ready once lull__init() has run. */
extern lull_rcu_domain lull__default_rcu;
extern lull_hazptr_domain lull__default_hazptr;

#endif
