/*
 * A guard is a reader record that is idle whenever it is not open. It comes from a pool of the
 * thread that begins it, and whichever thread ends it pushes it back there. Only the pool's thread
 * takes from it, and takes the whole list, so there is no ABA.
 */
#include "guard.h"

#include "lib/base/log.h"
#include "lib/base/registry.h"
#include "lib/base/sanitizer.h"
#include "reader.h"

/* How many of a pool's guards stay on the roster for as long as its thread lives. */
enum {
    USUAL_GUARDS = 8
};

struct guard {
    struct reader reader;
    struct pool *pool; /* written once */

    /* Written by whoever holds it. */
    struct guard *next_spare;
    const lull_rcu_guard *handle;
};

struct pool {
    struct attachment attachment;
    struct guard *spare;            /* written by the pool's thread */
    size_t taken;                   /* likewise: how many are neither in `spare` nor collected */
    struct guard *_Atomic returned; /* any thread pushes */
};

static _Atomic bool guards_are_used;

static uint64_t pool_key(struct rcu *rcu, const struct thread *thread)
{
    return attachment_key(rcu, thread->node, ROLE_GUARDS);
}

static void collect(struct pool *pool)
{
    if (!load_relaxed(&pool->returned))
        return;
    for (struct guard *next, *guard = atomic_exchange(&pool->returned, NULL); guard; guard = next) {
        next = guard->next_spare;
        guard->next_spare = pool->spare;
        fence_signals(); /* a fork may cut this short, and must find a sound list */
        pool->spare = guard;
        pool->taken--;
    }
}

static struct pool *make_pool(struct rcu *rcu, struct thread *self)
{
    lull__registry_lock();
    struct pool *pool = lull__arena_take_for_reader(sizeof(*pool), self->node);

    store_relaxed(&guards_are_used, true);
    if (pool)
        attachment_add(&pool->attachment, pool_key(rcu, self));
    lull__registry_unlock();
    return pool;
}

static struct guard *make_guard(struct rcu *rcu, struct pool *pool, unsigned node)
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

static struct guard *take_guard(struct rcu *rcu)
{
    struct thread *self = lull__thread_self();
    struct pool *pool = self ? attachment_find(self, pool_key(rcu, self)) : NULL;

    if (!self || (!pool && !(pool = make_pool(rcu, self))))
        return NULL;
    if (!pool->spare)
        collect(pool);

    struct guard *guard = pool->spare ? pool->spare : make_guard(rcu, pool, self->node);

    if (guard) {
        pool->spare = guard->next_spare;
        pool->taken++;
    }
    return guard;
}

void lull__guard_begin(struct rcu *rcu, lull_rcu_guard *handle)
{
    struct guard *guard;

    while (!(guard = take_guard(rcu)))
        lull__nap(MILLISECOND);
    guard->handle = handle;
    lull__reader_wake(rcu, &guard->reader);
    handle->lull_abi_reader = guard;
}

/* Take the record out of an open guard. */
static struct guard *empty(lull_rcu_guard *handle)
{
    struct guard *guard = handle->lull_abi_reader;

    if (!guard || load_relaxed(&guard->reader.state) & IDLE)
        lull__die("this RCU guard is not open; end each guard once, and move it only with "
                  "lull_rcu_guard_move");
    handle->lull_abi_reader = NULL;
    return guard;
}

void lull_rcu_guard_move(lull_rcu_guard *to, lull_rcu_guard *from)
{
    struct guard *guard = empty(from);

    guard->handle = to;
    to->lull_abi_reader = guard;
}

static void give_back(struct guard *guard)
{
    lull__reader_rest(&guard->reader);
    push_shared(&guard->pool->returned, guard, next_spare);
}

void lull__guard_end(lull_rcu_guard *handle)
{
    struct guard *guard = empty(handle);

    tsan_release(&guard->reader.state);
    give_back(guard);
}

bool lull__guard_open(struct rcu *rcu)
{
    struct thread *self = lull__thread;
    struct pool *pool = self ? attachment_find(self, pool_key(rcu, self)) : NULL;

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
void lull__guard_after_fork(struct reader *reader)
{
    struct guard *guard = (struct guard *)reader;

    if (lull__is_on_lost_stack(guard->handle))
        give_back(guard);
}
