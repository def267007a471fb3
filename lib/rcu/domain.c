/* The life of an RCU domain, and the calls that wait for one. */
#include "domain.h"

#include "grace.h"
#include "guard.h"
#include "lib/init.h"
#include "lib/log.h"
#include "lib/reclaim/flush.h"
#include "lib/registry.h"
#include "lifeboat.h"
#include "reader.h"

#include <inttypes.h>

struct lull_abi_epoch lull_abi_rcu_epoch = {EPOCH_STEP};
lull_rcu_domain lull__default_rcu;

static void init_domain(struct domain *base)
{
    lull_rcu_domain *domain = rcu_of(base);

    domain->own_epoch.now = EPOCH_STEP;
    domain->epoch = (_Atomic uint64_t *)(domain == &lull__default_rcu ? &lull_abi_rcu_epoch.now
                                                                      : &domain->own_epoch.now);
    lull__reader_enlist(domain, &domain->lifeboats[0].reader);
    lull__reader_enlist(domain, &domain->lifeboats[1].reader);
}

void lull__rcu_setup(void)
{
    init_domain(&lull__default_rcu.base);
    lull__domain_enlist(&lull__default_rcu.base, KIND_RCU);
}

lull_rcu_domain *lull_rcu_default_domain(void)
{
    return &lull__default_rcu;
}

lull_rcu_domain *lull_rcu_domain_create(void)
{
    return rcu_of(lull__domain_create(KIND_RCU, sizeof(lull_rcu_domain), init_domain));
}

static bool has_reader(struct domain *domain)
{
    FOR_EACH(reader, load_acquire(&rcu_of(domain)->readers), next)
        if (load_acquire(&reader->state) & INSIDE &&
            !(reader->thread && lull__thread_reap(reader->thread)))
            return true;
    return false;
}

/* Asked once the domain is empty, since a deleter may destroy a map. The notices' cohort stays. */
static void refuse_live_maps(struct domain *domain)
{
    size_t own_cohorts = load_relaxed(&rcu_of(domain)->notices) != NULL;

    if (load_relaxed(&domain->cohorts) > own_cohorts)
        lull__die("destroying an RCU domain that still has a map; destroy its maps first");
}

void lull_rcu_domain_destroy(lull_rcu_domain *domain)
{
    if (domain == &lull__default_rcu)
        lull__die("the default RCU domain cannot be destroyed; use lull_drain to empty it");
    if (domain && !lull__domain_destroy(&domain->base, has_reader, refuse_live_maps))
        lull__die("destroying an RCU domain that is in use; end its sections and guards first");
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
    lull__grace_wait(domain, lull__grace_cookie(domain));
}

void lull_rcu_synchronize(void)
{
    lull_rcu_domain_synchronize(&lull__default_rcu);
}

void lull_rcu_domain_barrier(lull_rcu_domain *domain)
{
    refuse_inside_section(domain, "barrier");
    lull__flush(&domain->base.bin, "barrier");
}

void lull_rcu_barrier(void)
{
    lull_rcu_domain_barrier(&lull__default_rcu);
}

uint64_t lull_rcu_domain_grace_start(lull_rcu_domain *domain)
{
    lull__init();
    uint64_t cookie = lull__grace_cookie(domain);

    lull__grace_start(domain, cookie);
    return cookie;
}

uint64_t lull_rcu_grace_start(void)
{
    return lull_rcu_domain_grace_start(&lull__default_rcu);
}

bool lull_rcu_domain_grace_poll(lull_rcu_domain *domain, uint64_t cookie)
{
    lull__init();
    if (cookie > load_relaxed(domain->epoch))
        lull__die("%" PRIu64 " is not a cookie of this RCU domain; poll what grace_start returned",
                  cookie);

    struct reader *in_the_way = lull__grace_push(domain, cookie);

    if (in_the_way)
        lull__grace_chase(domain, in_the_way);
    return !in_the_way;
}

bool lull_rcu_grace_poll(uint64_t cookie)
{
    return lull_rcu_domain_grace_poll(&lull__default_rcu, cookie);
}

void lull__rcu_after_fork(lull_rcu_domain *domain)
{
    store_relaxed(&domain->leading, false);
    lull__lifeboats_after_fork(domain);
    FOR_EACH(reader, load_relaxed(&domain->readers), next) {
        if (reader->is_guard) {
            lull__guard_after_fork(reader);
        } else if (reader->thread && reader->thread != lull__local.thread &&
                   load_relaxed(&reader->state) != IDLE) {
            reader->depth = 0;
            lull__reader_rest(reader);
        }
    }
}
