/* Read sections and guards, beyond what <lull/rcu.h> does inline. */
#include "domains.h"
#include "init.h"
#include "lib/base/sanitizer.h"
#include "lib/rcu/grace.h"
#include "lib/rcu/guard.h"
#include "lib/rcu/reader.h"
#include "lib/reclaim/eager.h"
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

static NOINLINE void lock_uncached(lull_rcu_domain *domain, void (*cache)(struct reader *),
                                   void *caller)
{
    lull__init();

    struct reader *reader = lull__reader_get(&domain->rcu);

    if (SETTING(debug) && !reader_is_inside(reader))
        lull__origin_note(reader_origin(reader), caller, false);
    /* ThreadSanitizer has to hear of every unlock, and LULL_DEBUG of every lock. */
    if (!tsan_present() && !SETTING(debug))
        cache(reader);
    lull_abi_rcu_enter(&reader->inlined, domain->rcu.inlined.epoch);
}

void lull_abi_rcu_entered(struct lull_abi_reader *reader)
{
    if (unlikely(reader == &lull__no_reader))
        lock_uncached(&lull__default_rcu, cache_as_default, RETURN_ADDRESS);
    else
        lull__reader_entered(reader_of(reader));
}

void lull_abi_rcu_domain_lock(lull_rcu_domain *domain)
{
    lock_uncached(domain, cache_as_shortcut, RETURN_ADDRESS);
}

static NOINLINE void unlock_eagerly(struct reader *reader)
{
    bool was_in_the_way =
        reader && lull__grace_is_held_up(reader, load_relaxed(reader->rcu->epoch));

    lull__reader_unlock(reader, lull__throttle_after_section);
    if (was_in_the_way && !reader_is_inside(reader))
        lull__eager_ask();
}

/* With LULL_DEBUG no reader is cached. */
ALWAYS_INLINE void unlock(lull_rcu_domain *domain)
{
    struct reader *reader = cached_reader(domain);

    if (unlikely(!reader) && is_eager())
        unlock_eagerly(find_reader(domain));
    else
        lull__reader_unlock(likely(reader) ? reader : reader_find(&domain->rcu),
                            lull__throttle_after_section);
}

void lull_abi_rcu_domain_unlock(lull_rcu_domain *domain)
{
    fence_light();
    unlock(domain);
}

/* The inline lock of 0.1 checks before it stores, so its record could not count as left behind. */
void lull_abi_rcu_lock(void)
{
    lull_rcu_lock();
}

void lull_abi_rcu_unlock(void)
{
    unlock(&lull__default_rcu);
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

static NOINLINE void begin_guard_slowly(struct rcu *rcu, lull_rcu_guard *guard, void *caller)
{
    lull__init();

    struct guard_pool *pool = lull__guard_pool_stock(rcu);

    guard_begin(rcu, pool, guard, is_eager() ? OWING : 0);
    if (SETTING(debug))
        lull__origin_note(reader_origin(guard->lull_abi_reader), caller, true);
}

ALWAYS_INLINE void begin_guard(struct rcu *rcu, lull_rcu_guard *guard)
{
    struct guard_pool *pool = guard_pool_at_hand(rcu);

    if (likely(pool))
        guard_begin(rcu, pool, guard, 0);
    else
        begin_guard_slowly(rcu, guard, RETURN_ADDRESS);
}

void lull_rcu_domain_guard_begin(lull_rcu_domain *domain, lull_rcu_guard *guard)
{
    begin_guard(&domain->rcu, guard);
}

void lull_rcu_guard_begin(lull_rcu_guard *guard)
{
    begin_guard(&lull__default_rcu.rcu, guard);
}

ALWAYS_INLINE void end_guard(struct guard *guard)
{
    guard_give_back(guard);
    if (unlikely(lull__owed_reviews))
        lull__throttle_after_guard();
}

static NOINLINE void end_guard_eagerly(lull_rcu_guard *guard)
{
    end_guard(guard_empty(guard));
    lull__eager_reclaim();
}

void lull_rcu_guard_end(lull_rcu_guard *guard)
{
    struct guard *record = guard->lull_abi_reader;

    /* That call also aborts for a guard that is not open. */
    if (unlikely(!record || load_relaxed(&record->reader.state) & (IDLE | OWING))) {
        end_guard_eagerly(guard);
        return;
    }
    guard->lull_abi_reader = NULL;
    end_guard(record);
}
