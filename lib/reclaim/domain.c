/*
 * Domains are never freed. A destroyed one waits, empty, for the next create of its kind. So
 * destroying a domain does not have to find the threads that have records or accounts there.
 */
#include "domain.h"

struct domain *_Atomic lull__domains;

void lull__domain_enlist(struct domain *domain)
{
    CHECK(domain->is_default || lull__registry_is_locked());
    lull__cohort_set_up(&domain->whole, domain, domain->ripe);
    domain->first_backlog = (struct backlog){.domain = domain, .node = &lull__nodes[0]};
    domain->backlogs[0] = &domain->first_backlog;
    lull__account_share(&domain->overflow_account, &domain->overflow_writer, domain);
    push_shared(&lull__domains, domain, next);
}

struct domain *lull__domain_create(struct domain **destroyed, size_t size,
                                   struct domain *(*init)(void *memory))
{
    lull__registry_lock();
    struct domain *domain = *destroyed;

    if (domain) {
        *destroyed = domain->next_free;
        store_relaxed(&domain->whole.destroyed, false);
    } else {
        void *memory = lull__arena_take(size, lull__topology_current());

        if (memory)
            lull__domain_enlist(domain = init(memory));
    }
    lull__registry_unlock();
    return domain;
}

void lull__domain_release(struct domain **destroyed, struct domain *domain)
{
    FOR_EACH_NODE(node) {
        node_lock(node);

        struct backlog *backlog = domain->backlogs[node_index(node)];

        if (backlog)
            backlog->reclaimed_by_earlier = backlog->reclaimed;
        lull__node_unlock(node);
    }
    name_set(&domain->whole.name, NULL);
    lull__registry_lock();
    store_relaxed(&domain->whole.destroyed, true);
    domain->next_free = *destroyed;
    *destroyed = domain;
    lull__registry_unlock();
}

struct backlog *lull__backlog_get(struct domain *domain, struct node *node)
{
    struct backlog **backlog = &domain->backlogs[node_index(node)];

    CHECK(node_is_locked(node));
    if (likely(*backlog))
        return *backlog;
    lull__registry_lock();
    if ((*backlog = lull__arena_take(sizeof(**backlog), node_index(node))))
        **backlog = (struct backlog){.domain = domain, .node = node};
    lull__registry_unlock();
    return *backlog;
}
