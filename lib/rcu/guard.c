#include "guard.h"

#include "lib/base/log.h"
#include "lib/base/registry.h"

/* How many of a pool's guards stay on the roster for as long as its thread lives. */
enum {
    USUAL_GUARDS = 8
};

static _Atomic bool guards_are_used;

static uint64_t pool_key(struct rcu *rcu, const struct thread *thread)
{
    return attachment_key(rcu, thread->node, ROLE_GUARDS);
}

static void collect(struct guard_pool *pool)
{
    if (!load_relaxed(&pool->returned))
        return;
    for (struct guard *next, *guard = atomic_exchange(&pool->returned, NULL); guard; guard = next) {
        next = guard->next_spare;
        guard_keep_spare(guard);
    }
}

static struct guard_pool *make_pool(struct rcu *rcu, struct thread *self)
{
    lull__registry_lock();
    struct guard_pool *pool = lull__arena_take_for_reader(sizeof(*pool), self->node);

    store_relaxed(&guards_are_used, true);
    if (pool) {
        pool->key = shortcut_second_key(rcu->key);
        attachment_add(&pool->attachment, pool_key(rcu, self));
    }
    lull__registry_unlock();
    return pool;
}

static struct guard *make_guard(struct rcu *rcu, struct guard_pool *pool, unsigned node)
{
    lull__registry_lock();
    struct guard *guard = lull__arena_take_for_reader(sizeof(*guard), node);

    if (guard) {
        guard->pool = pool;
        guard->reader.is_guard = true;
        guard->reader.member.surplus = pool->taken >= USUAL_GUARDS;
        lull__reader_enlist(rcu, &guard->reader);
    }
    lull__registry_unlock();
    return guard;
}

static struct guard_pool *find_pool(struct rcu *rcu)
{
    struct thread *self = lull__thread;

    return self ? attachment_find(self, pool_key(rcu, self)) : NULL;
}

/* The caller's pool with a spare guard in it, or NULL without memory. */
static struct guard_pool *try_to_stock(struct rcu *rcu)
{
    struct thread *self = lull__thread_self();
    struct guard_pool *pool = find_pool(rcu);

    if (!self || (!pool && !(pool = make_pool(rcu, self))))
        return NULL;
    collect(pool);
    if (!pool->spare)
        pool->spare = make_guard(rcu, pool, self->node);
    return pool->spare ? pool : NULL;
}

struct guard_pool *lull__guard_pool_stock(struct rcu *rcu)
{
    struct guard_pool *pool;

    while (!(pool = try_to_stock(rcu)))
        lull__nap(MILLISECOND);
    if (!SETTING(debug))
        lull__shortcut_set(&pool->key);
    return pool;
}

void lull__guard_rejoin(struct guard *guard)
{
    store_relaxed(&guard->reader.is_recurring, guard->reader.member.surplus);
    lull__roster_rejoin(&guard->reader.rcu->readers, &guard->reader.member);
    /* Pairs with the fence in a survey: it sees us on the roster, or we see its unlinks. */
    fence_full();
}

void lull__guard_is_not_open(void)
{
    lull__die("this RCU guard is not open; end each guard once, and move it only with "
              "lull_rcu_guard_move");
}

void lull_rcu_guard_move(lull_rcu_guard *to, lull_rcu_guard *from)
{
    struct guard *guard = guard_empty(from);

    guard->handle = to;
    to->lull_abi_reader = guard;
}

bool lull__guard_open(struct rcu *rcu)
{
    struct guard_pool *pool = find_pool(rcu);

    if (!pool)
        return false;
    collect(pool);
    return pool->taken;
}

/* The stack of a thread that has gone unnoticed may have become a fiber's. */
void lull__guards_before_fork(void)
{
    if (load_relaxed(&guards_are_used))
        lull__thread_sweep();
}

/*
 * The child reuses the stacks of the threads that it lost, so a guard on one of them is dead. A
 * guard anywhere else may belong to a fiber that the child will resume, and has to stay open.
 */
void lull__guard_after_fork(struct reader *reader, const struct lost_stacks *lost)
{
    struct guard *guard = (struct guard *)reader;

    if (lull__is_on_lost_stack(lost, guard->handle))
        guard_give_back(guard);
}
