/* The lives of hazard-pointer domains and cohorts. */
#include "domain.h"

#include "lib/init.h"
#include "lib/log.h"
#include "lib/reclaim/flush.h"
#include "lib/registry.h"
#include "slots.h"

#include <stdlib.h>

lull_hazptr_domain lull__default_hazptr;

/* The default domain is never destroyed, so its slots can come from the node's arena. */
static void *arena_allocate(void *context, size_t size, size_t alignment)
{
    (void)context, (void)alignment;
    return lull__arena_take(size, lull__topology_current());
}

static void *heap_allocate(void *context, size_t size, size_t alignment)
{
    (void)context;
    return aligned_alloc(alignment, size);
}

static void heap_deallocate(void *context, void *p, size_t size, size_t alignment)
{
    (void)context, (void)size, (void)alignment;
    free(p);
}

static void init_domain(struct domain *domain)
{
    pthread_mutex_init(&hazptr_of(domain)->growing, NULL);
}

void lull__hazptr_setup(void)
{
    lull__default_hazptr.allocator.allocate = arena_allocate;
    init_domain(&lull__default_hazptr.base);
    lull__domain_enlist(&lull__default_hazptr.base, KIND_HAZPTR);
}

void lull__hazptr_after_fork(lull_hazptr_domain *domain)
{
    /* Fork does not wait for this lock, because the user's allocator runs under it. */
    domain->growing = (pthread_mutex_t)PTHREAD_MUTEX_INITIALIZER;
}

lull_hazptr_domain *lull_hazptr_default_domain(void)
{
    return &lull__default_hazptr;
}

lull_hazptr_domain *lull_hazptr_domain_create(const lull_allocator *allocator)
{
    static const lull_allocator heap = {heap_allocate, heap_deallocate, NULL};

    if (allocator && (!allocator->allocate || !allocator->deallocate))
        lull__die("a lull_allocator needs both allocate and deallocate; or pass NULL for lull's");

    lull_hazptr_domain *domain =
        hazptr_of(lull__domain_create(KIND_HAZPTR, sizeof(*domain), init_domain));

    if (domain)
        domain->allocator = allocator ? *allocator : heap;
    return domain;
}

static bool in_use(struct domain *domain)
{
    return load_relaxed(&domain->cohorts) || lull__slots_in_use(hazptr_of(domain));
}

static void dismantle(struct domain *domain)
{
    lull__slots_free(hazptr_of(domain));
}

void lull_hazptr_domain_destroy(lull_hazptr_domain *domain)
{
    if (domain == &lull__default_hazptr)
        lull__die("the default hazard-pointer domain cannot be destroyed; use lull_drain to "
                  "empty it");
    if (domain && !lull__domain_destroy(&domain->base, in_use, dismantle))
        lull__die("destroying a hazard-pointer domain that is in use; release its hazard pointers "
                  "and destroy its cohorts first");
}

void lull_hazptr_domain_cleanup(lull_hazptr_domain *domain)
{
    lull__init();
    lull__flush(&domain->base.bin, "cleanup");
}

void lull_hazptr_cleanup(void)
{
    lull_hazptr_domain_cleanup(&lull__default_hazptr);
}

lull_hazptr_cohort *lull_hazptr_cohort_create(lull_hazptr_domain *domain)
{
    if (!domain)
        domain = &lull__default_hazptr;
    return (lull_hazptr_cohort *)lull__cohort_create(&domain->base);
}

void lull_hazptr_cohort_destroy(lull_hazptr_cohort *cohort)
{
    if (cohort)
        lull__cohort_destroy((struct bin *)cohort);
}
