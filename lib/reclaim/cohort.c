/* A thread keeps nothing for a cohort but its pending objects, so an empty one can be freed. */
#include "cohort.h"

#include "domain.h"
#include "lib/base/sanitizer.h"

#include <stdlib.h>

static _Atomic unsigned most_nodes = MAX_NODES;
static _Atomic unsigned cohorts_made;

/* Written under the registry lock. */
static struct cohort *free_cohorts;

void lull__cohorts_setup(void)
{
    store_relaxed(&most_nodes, topology_nodes());
}

/* Its lists of ripe batches follow it. */
static size_t cohort_bytes(void)
{
    return sizeof(struct cohort) + load_relaxed(&most_nodes) * sizeof(struct list);
}

void lull__cohort_set_up(struct cohort *cohort, struct domain *domain, struct list *ripe)
{
    cohort->domain = domain;
    cohort->ripe = ripe;
    cohort->number = add_relaxed(&cohorts_made, 1);
    store_relaxed(&cohort->destroyed, false);
    store_relaxed(&cohort->hazptr, domain->hazptr);
}

static struct cohort *set_up_with_lists(void *memory, struct domain *domain)
{
    struct cohort *cohort = memory;

    lull__cohort_set_up(cohort, domain, (struct list *)(cohort + 1));
    return cohort;
}

struct cohort *lull__cohort_allocate(struct domain *domain, size_t offset)
{
    KEEP_ERRNO;
    char *memory = calloc(1, offset + cohort_bytes());

    return memory ? set_up_with_lists(memory + offset, domain) : NULL;
}

struct cohort *lull__cohort_create(struct domain *domain)
{
    lull__registry_lock();
    struct cohort *cohort = free_cohorts;

    /* An odd number of lines, or many cohorts would compete for a few of a cache's sets. */
    size_t lines = (cohort_bytes() + ARCH_CACHE_LINE - 1) / ARCH_CACHE_LINE | 1;

    if (cohort)
        free_cohorts = cohort->next_free;
    else
        cohort = lull__arena_take(lines * ARCH_CACHE_LINE, lull__topology_current());
    if (cohort) {
        set_up_with_lists(cohort, domain);
        domain_add_user(domain);
    }
    lull__registry_unlock();
    return cohort;
}

void lull__cohort_release(struct cohort *cohort)
{
    name_set(&cohort->name, NULL);
    lull__registry_lock();
    store_relaxed(&cohort->destroyed, true);
    cohort->next_free = free_cohorts;
    free_cohorts = cohort;
    domain_drop_user(cohort->domain);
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

bool lull__cohort_is_empty(struct cohort *cohort)
{
    /* Pairs with the release as a batch is freed. */
    bool empty = !load_acquire(&cohort->batches);

    tsan_acquire(&cohort->batches);
    return empty;
}

void lull__cohort_when_empty(struct cohort *cohort, void *object, void (*release)(void *))
{
    cohort->last = (lull_node){.lull_abi_object = object, .lull_abi_deleter = release};
    tsan_release(&cohort->batches);
    /* Pairs with the count as a batch is freed: whoever comes second sees what the other did. */
    if (atomic_fetch_or_explicit(&cohort->batches, HAS_LAST, memory_order_acq_rel))
        return;
    tsan_acquire(&cohort->batches);
    release(object);
}

void lull__cohort_abandon(struct cohort *cohort)
{
    atomic_store(&cohort->is_abandoned, true);
}
