/* Each kind of domain: the readers' part, which inline code expects first, then the rest. */
#ifndef LULL_API_DOMAINS_H
#define LULL_API_DOMAINS_H

#include "lib/hazptr/slots.h"
#include "lib/rcu/reader.h"
#include "lib/reclaim/domain.h"

struct lull_rcu_domain {
    struct rcu rcu;
    struct domain base;
};

struct lull_hazptr_domain {
    struct hazptr hazptr;
    struct domain base;
};

/* Ready once lull__init() has run. */
extern lull_rcu_domain lull__default_rcu;
extern lull_hazptr_domain lull__default_hazptr;

/* The caller's record, if the inline code can find it; otherwise NULL. */
ALWAYS_INLINE struct reader *cached_reader(lull_rcu_domain *domain)
{
    if (domain == &lull__default_rcu && likely(lull_abi_rcu_reader != &lull__no_reader))
        return reader_of(lull_abi_rcu_reader);

    void *reader;

    return lull_abi_shortcut(domain, &reader) ? reader_of(reader) : NULL;
}

#endif
