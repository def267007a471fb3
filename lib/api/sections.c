/* Read sections and guards, beyond what <lull/rcu.h> does inline. */
#include "domains.h"
#include "init.h"
#include "lib/base/sanitizer.h"
#include "lib/rcu/guard.h"
#include "lib/rcu/reader.h"
#include "lib/reclaim/throttle.h"
#include "lib/thread/shortcuts.h"

ALWAYS_INLINE struct reader *find_reader(lull_rcu_domain *domain)
{
    struct reader *reader = cached_reader(domain);

    return likely(reader) ? reader : reader_find(&domain->rcu);
}

static void cache_as_default(struct reader *reader)
{
    lull_abi_rcu_reader = &reader->inlined;
}

static void cache_as_shortcut(struct reader *reader)
{
    lull__shortcut_set(&reader->key);
}

static NOINLINE void lock_uncached(lull_rcu_domain *domain, void (*cache)(struct reader *))
{
    lull__init();

    struct reader *reader = lull__reader_get(&domain->rcu);

    /* ThreadSanitizer has to be told of every unlock, so under it nothing runs inline. */
    if (!tsan_present())
        cache(reader);
    lull_abi_rcu_enter(&reader->inlined, domain->rcu.inlined.epoch);
}

void lull_abi_rcu_entered(struct lull_abi_reader *reader)
{
    if (unlikely(reader == &lull__no_reader))
        lock_uncached(&lull__default_rcu, cache_as_default);
    else
        lull__reader_entered(reader_of(reader));
}

void lull_abi_rcu_domain_lock(lull_rcu_domain *domain)
{
    lock_uncached(domain, cache_as_shortcut);
}

void lull_abi_rcu_domain_unlock(lull_rcu_domain *domain)
{
    fence_light();
    lull__reader_unlock(find_reader(domain), lull__throttle_after_section);
}

/* The inline lock of 0.1 checks before it stores, so its record could not count as left behind. */
void lull_abi_rcu_lock(void)
{
    lull_rcu_lock();
}

void lull_abi_rcu_unlock(void)
{
    lull__reader_unlock(find_reader(&lull__default_rcu), lull__throttle_after_section);
}

bool lull_rcu_domain_locked(lull_rcu_domain *domain)
{
    return reader_is_inside(find_reader(domain));
}

bool lull_rcu_locked(void)
{
    return lull_rcu_domain_locked(&lull__default_rcu);
}

int lull_abi_rcu_depth(void)
{
    const struct reader *reader = find_reader(&lull__default_rcu);

    return reader ? (int)((load_relaxed(&reader->state) & INSIDE) + reader->deeper) : 0;
}

void lull_rcu_idle(void)
{
    if (unlikely(topology_nodes() > 1))
        lull__thread_rehome();
    lull__readers_idle();
}

static NOINLINE void begin_guard_slowly(struct rcu *rcu, lull_rcu_guard *guard)
{
    lull__init();
    guard_begin(rcu, lull__guard_pool_stock(rcu), guard);
}

ALWAYS_INLINE void begin_guard(struct rcu *rcu, lull_rcu_guard *guard)
{
    struct guard_pool *pool = guard_pool_at_hand(rcu);

    if (likely(pool))
        guard_begin(rcu, pool, guard);
    else
        begin_guard_slowly(rcu, guard);
}

void lull_rcu_domain_guard_begin(lull_rcu_domain *domain, lull_rcu_guard *guard)
{
    begin_guard(&domain->rcu, guard);
}

void lull_rcu_guard_begin(lull_rcu_guard *guard)
{
    begin_guard(&lull__default_rcu.rcu, guard);
}

void lull_rcu_guard_end(lull_rcu_guard *guard)
{
    guard_give_back(guard_empty(guard));
    if (unlikely(lull__owed_reviews))
        lull__throttle_after_guard();
}
