/* Read sections and guards, beyond what <lull/rcu.h> does inline. */
#include "domains.h"
#include "init.h"
#include "lib/base/sanitizer.h"
#include "lib/rcu/guard.h"
#include "lib/rcu/reader.h"
#include "lib/reclaim/throttle.h"

ALWAYS_INLINE struct reader *find_reader(lull_rcu_domain *domain)
{
    if (domain == &lull__default_rcu && lull__default_reader)
        return lull__default_reader;
    return reader_find(&domain->rcu);
}

static NOINLINE void lock_for_the_first_time(lull_rcu_domain *domain)
{
    lull__init();

    struct reader *reader = lull__reader_make(&domain->rcu);

    if (domain == &lull__default_rcu)
        lull__reader_cache(reader);
    lull__reader_lock(&domain->rcu, reader);
}

void lull_abi_rcu_lock(void)
{
    if (likely(lull__default_reader))
        lull__reader_lock(&lull__default_rcu.rcu, lull__default_reader);
    else
        lock_for_the_first_time(&lull__default_rcu);
}

void lull_abi_rcu_unlock(void)
{
    lull__reader_unlock(&lull__default_rcu.rcu, find_reader(&lull__default_rcu),
                        lull__throttle_pay_debts);
}

/* These two are lull_rcu_lock() and lull_rcu_unlock() with a search in place of the TLS pointer. */
void lull_rcu_domain_lock(lull_rcu_domain *domain)
{
    struct reader *reader = find_reader(domain);
    uint64_t epoch = reader ? load_relaxed(domain->rcu.epoch) : 0;

    if (likely(reader && load_relaxed(&reader->state) == epoch))
        store_relaxed(&reader->state, epoch | INSIDE);
    else if (reader)
        lull__reader_lock(&domain->rcu, reader);
    else
        lock_for_the_first_time(domain);
    fence_light();
}

void lull_rcu_domain_unlock(lull_rcu_domain *domain)
{
    fence_light();

    struct reader *reader = find_reader(domain);
    uint64_t epoch = reader ? load_relaxed(domain->rcu.epoch) : 0;

    if (likely(reader && load_relaxed(&reader->state) == (epoch | INSIDE) && !tsan_present()))
        store_relaxed(&reader->state, epoch);
    else
        lull__reader_unlock(&domain->rcu, reader, lull__throttle_pay_debts);
}

bool lull_rcu_domain_locked(lull_rcu_domain *domain)
{
    return reader_is_inside(find_reader(domain));
}

bool lull_rcu_locked(void)
{
    return lull_rcu_domain_locked(&lull__default_rcu);
}

void lull_rcu_idle(void)
{
    lull__readers_idle();
    lull__thread_rehome();
}

void lull_rcu_domain_guard_begin(lull_rcu_domain *domain, lull_rcu_guard *guard)
{
    lull__init();
    lull__guard_begin(&domain->rcu, guard);
}

void lull_rcu_guard_begin(lull_rcu_guard *guard)
{
    lull_rcu_domain_guard_begin(&lull__default_rcu, guard);
}

void lull_rcu_guard_end(lull_rcu_guard *guard)
{
    lull__guard_end(guard);
    if (unlikely(lull__debts))
        lull__throttle_pay_debts();
}
