/* The life of an RCU domain, and the calls that wait for one. */
#include "domains.h"
#include "init.h"
#include "lib/base/log.h"
#include "lib/base/sanitizer.h"
#include "lib/rcu/grace.h"
#include "lib/reclaim/flush.h"
#include "lib/reclaim/stall.h"

#include <inttypes.h>

static struct domain *destroyed;

static struct domain *init_domain(void *memory)
{
    lull_rcu_domain *domain = memory;

    domain->base.rcu = &domain->rcu;
    lull__grace_setup(&domain->rcu, false);
    return &domain->base;
}

lull_rcu_domain *lull_rcu_default_domain(void)
{
    return &lull__default_rcu;
}

lull_rcu_domain *lull_rcu_domain_create(void)
{
    lull__init();
    return CONTAINER(lull__domain_create(&destroyed, sizeof(lull_rcu_domain), init_domain),
                     lull_rcu_domain, base);
}

static bool has_reader(struct domain *domain)
{
    return lull__rcu_in_use(domain->rcu);
}

/*
 * pthread_join() returns a moment before the kernel forgets the thread. Until then, a section that
 * it left open in its last key destructor still seems to be in use. So keep trying for a second.
 */
static bool flush_for_good(lull_rcu_domain *domain)
{
    for (int naps = 0; !lull__flush_for_good(&domain->base.whole, has_reader); naps++) {
        if (naps == 1000)
            return false;
        lull__nap(MILLISECOND);
    }
    return true;
}

void lull_rcu_domain_destroy(lull_rcu_domain *domain)
{
    if (!domain)
        return;
    if (domain == &lull__default_rcu)
        lull__die("the default RCU domain cannot be destroyed; use lull_drain to empty it");
    if (!flush_for_good(domain))
        lull__die("destroying an RCU domain that is in use; end its sections and guards first");
    /* Asked only now, since a deleter may destroy a map. */
    if (load_relaxed(&domain->base.users))
        lull__die("destroying an RCU domain that still has a map; destroy its maps first");
    lull__domain_release(&destroyed, &domain->base);
}

static void refuse_inside_section(lull_rcu_domain *domain, const char *call)
{
    lull__init();
    if (lull_rcu_domain_locked(domain))
        lull__die("RCU %s inside a read section would wait for itself; unlock first", call);
}

void lull_rcu_domain_synchronize(lull_rcu_domain *domain)
{
    refuse_inside_section(domain, "synchronize");
    lull__await_grace(&domain->base, lull__grace_cookie(&domain->rcu), NULL);
}

void lull_rcu_synchronize(void)
{
    lull_rcu_domain_synchronize(&lull__default_rcu);
}

void lull_rcu_domain_barrier(lull_rcu_domain *domain)
{
    refuse_inside_section(domain, "barrier");
    lull__flush(&domain->base.whole, "barrier");
}

void lull_rcu_barrier(void)
{
    lull_rcu_domain_barrier(&lull__default_rcu);
}

uint64_t lull_rcu_domain_grace_start(lull_rcu_domain *domain)
{
    lull__init();
    uint64_t cookie = lull__grace_cookie(&domain->rcu);

    lull__grace_start(&domain->rcu, cookie);
    return cookie;
}

uint64_t lull_rcu_grace_start(void)
{
    return lull_rcu_domain_grace_start(&lull__default_rcu);
}

bool lull_rcu_domain_grace_poll(lull_rcu_domain *domain, uint64_t cookie)
{
    lull__init();
    if (cookie > load_relaxed(domain->rcu.epoch))
        lull__die("%" PRIu64 " is not a cookie of this RCU domain; poll what grace_start returned",
                  cookie);

    struct reader *in_the_way = lull__grace_push(&domain->rcu, cookie);

    if (in_the_way)
        lull__stall_reader(&domain->base, in_the_way);
    return !in_the_way;
}

bool lull_rcu_grace_poll(uint64_t cookie)
{
    return lull_rcu_domain_grace_poll(&lull__default_rcu, cookie);
}

bool(lull_rcu_compare_exchange)(volatile void *dst, void *expected, const void *p)
{
    typedef void *_Atomic __attribute__((may_alias)) shared_pointer;
    void *seen = *(lull_abi_pointer *)expected;

    tsan_release(dst);

    bool stored = atomic_compare_exchange_strong((volatile shared_pointer *)dst, &seen, (void *)p);

    tsan_acquire(dst);
    if (!stored)
        *(lull_abi_pointer *)expected = seen;
    return stored;
}
