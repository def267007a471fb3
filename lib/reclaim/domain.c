/*
 * Domains and cohorts are never freed. A destroyed one waits, empty, for the next create of its
 * kind. So destroying a domain does not have to find the threads that have records or accounts
 * there. A thread keeps nothing for a cohort but its pending objects.
 */
#include "domain.h"

struct domain *_Atomic lull__domains;

/* An odd number of lines, or many cohorts would compete for a few of a cache's sets. */
#define COHORT_BYTES (sizeof(struct cohort) | ARCH_CACHE_LINE)

/* Written under the registry lock. */
static struct cohort *free_cohorts;
static unsigned cohorts_made;

void lull__domain_enlist(struct domain *domain)
{
    CHECK(domain->is_default || lull__registry_is_locked());
    domain->whole.domain = domain;
    domain->whole.number = cohorts_made++;
    store_relaxed(&domain->whole.hazptr, domain->hazptr);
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
        domain->whole.destroyed = false;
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
    lull__registry_lock();
    domain->whole.destroyed = true;
    domain->next_free = *destroyed;
    *destroyed = domain;
    lull__registry_unlock();
}

struct cohort *lull__cohort_create(struct domain *domain)
{
    lull__registry_lock();
    struct cohort *cohort = free_cohorts;

    if (cohort)
        free_cohorts = cohort->next_free;
    else if ((cohort = lull__arena_take(COHORT_BYTES, lull__topology_current())))
        cohort->number = cohorts_made++;
    if (cohort) {
        cohort->domain = domain;
        cohort->destroyed = false;
        store_relaxed(&cohort->hazptr, domain->hazptr);
        add_alone(&domain->cohorts, 1);
    }
    lull__registry_unlock();
    return cohort;
}

void lull__cohort_release(struct cohort *cohort)
{
    lull__registry_lock();
    cohort->destroyed = true;
    cohort->next_free = free_cohorts;
    free_cohorts = cohort;
    store_relaxed(&cohort->domain->cohorts, load_relaxed(&cohort->domain->cohorts) - 1);
    lull__registry_unlock();
}

void lull__cohort_declare_links(struct cohort *cohort, size_t offset, void (*deleter)(void *))
{
    cohort->overflow.offset = offset;
    cohort->overflow.deleter = deleter;
}

void lull__cohort_protect_with(struct cohort *cohort, struct hazptr *hazptr)
{
    store_relaxed(&cohort->hazptr, hazptr);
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
