/* Hazard-pointer domains and cohorts, and acquiring beyond what <lull/hazptr.h> does inline. */
#include "domains.h"
#include "init.h"
#include "lib/base/log.h"
#include "lib/hazptr/quarantine.h"
#include "lib/reclaim/debug.h"
#include "lib/reclaim/eager.h"
#include "lib/reclaim/flush.h"
#include "lib/thread/shortcuts.h"

#include <stdlib.h>

static struct domain *destroyed;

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

static struct domain *init_domain(void *memory)
{
    lull_hazptr_domain *domain = memory;

    domain->base.hazptr = &domain->hazptr;
    domain->hazptr.key = lull__shortcut_key();
    return &domain->base;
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

    lull__init();

    struct domain *domain =
        lull__domain_create(&destroyed, sizeof(lull_hazptr_domain), init_domain);

    if (domain)
        domain->hazptr->allocator = allocator ? *allocator : heap;
    return CONTAINER(domain, lull_hazptr_domain, base);
}

static bool in_use(struct domain *domain)
{
    return load_relaxed(&domain->users) || lull__slots_in_use(domain->hazptr);
}

void lull_hazptr_domain_destroy(lull_hazptr_domain *domain)
{
    if (!domain)
        return;
    if (domain == &lull__default_hazptr)
        lull__die("the default hazard-pointer domain cannot be destroyed; use lull_drain to "
                  "empty it");
    if (!lull__flush_for_good(&domain->base.whole, in_use))
        lull__die("destroying a hazard-pointer domain that is in use; release its hazard pointers "
                  "and destroy its cohorts first");
    lull__slots_free(&domain->hazptr);
    lull__domain_release(&destroyed, &domain->base);
}

void lull_hazptr_domain_cleanup(lull_hazptr_domain *domain)
{
    lull__init();
    lull__flush(&domain->base.whole, "cleanup");
}

void lull_hazptr_cleanup(void)
{
    lull_hazptr_domain_cleanup(&lull__default_hazptr);
}

lull_hazptr_cohort *lull_hazptr_cohort_create(lull_hazptr_domain *domain)
{
    if (!domain)
        domain = &lull__default_hazptr;
    lull__init();
    return (lull_hazptr_cohort *)lull__cohort_create(&domain->base);
}

void lull_hazptr_cohort_destroy(lull_hazptr_cohort *cohort)
{
    if (!cohort)
        return;
    lull__flush_for_good((struct cohort *)cohort, NULL);
    lull__cohort_release((struct cohort *)cohort);
}

static lull_hazptr *acquire(lull_hazptr_domain *domain, bool by_shortcut, void *caller)
{
    lull__init();
    if (topology_nodes() > 1)
        lull__thread_rehome();
    if (is_eager() && !lull__quarantine_review(&domain->hazptr))
        lull__die_of_second_release();

    lull_hazptr *slot = lull__slots_take(&domain->hazptr, by_shortcut, caller);

    if (slot && is_eager())
        lull__quarantine_add(&domain->hazptr, slot);
    return slot;
}

lull_hazptr *lull_abi_hazptr_acquire(void)
{
    return acquire(&lull__default_hazptr, false, RETURN_ADDRESS);
}

lull_hazptr *lull_abi_hazptr_domain_acquire(lull_hazptr_domain *domain)
{
    return acquire(domain, true, RETURN_ADDRESS);
}

void lull_abi_hazptr_store(lull_hazptr *h, uintptr_t value)
{
    uintptr_t before = is_eager() ? slot_value(h) : 0;

    if (is_unheld(before))
        lull__die_of_second_release();
    slot_store(h, value);
    if (before && before != value && lull__debug_may_be_pending((void *)before))
        lull__eager_ask();
}
