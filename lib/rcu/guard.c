/*
 * A guard is a reader record that is idle whenever it is not open. It comes from a pool of the
 * thread that begins it, and whichever thread ends it pushes it back there. Only the pool's thread
 * takes from it, and takes the whole list, so there is no ABA.
 */
#include "guard.h"

#include "kernel-shims/threads.h"
#include "lib/log.h"
#include "lib/reclaim/throttle.h"
#include "lib/registry.h"
#include "lib/sanitizer.h"
#include "lifeboat.h"
#include "reader.h"

struct guard {
    struct reader reader;
    struct pool *pool; /* written once */

    /* Written by whoever holds it. */
    struct guard *next_spare;
    struct thread *on_stack_of; /* where the user's lull_rcu_guard lies, if on a thread's stack */
};

struct pool {
    struct attachment attachment;
    struct guard *spare;            /* written by the pool's thread */
    size_t taken;                   /* likewise: how many are neither in `spare` nor collected */
    struct guard *_Atomic returned; /* any thread pushes */
};

static uint64_t pool_key(lull_rcu_domain *domain, const struct thread *thread)
{
    return attachment_key(domain, thread->node, ROLE_GUARDS);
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

static struct guard *make_guard(lull_rcu_domain *domain, struct pool *pool, unsigned node)
{
    lull__registry_lock();
    struct guard *guard = lull__arena_take(sizeof(*guard), node);

    if (guard) {
        guard->pool = pool;
        guard->reader.is_guard = true;
        lull__reader_enlist(domain, &guard->reader);
    }
    lull__registry_unlock();
    return guard;
}

static struct guard *take_guard(lull_rcu_domain *domain)
{
    struct thread *self = lull__thread_self();
    struct pool *pool =
        self ? lull__attach(pool_key(domain, self), sizeof(*pool), self->node, NULL, NULL) : NULL;

    if (!pool)
        return NULL;
    if (!pool->spare)
        collect(pool);

    struct guard *guard = pool->spare ? pool->spare : make_guard(domain, pool, self->node);

    if (guard) {
        pool->spare = guard->next_spare;
        pool->taken++;
    }
    return guard;
}

static void note_place(struct guard *guard, const lull_rcu_guard *handle)
{
    struct thread *self = lull__thread_self();
    uintptr_t place = (uintptr_t)handle;

    if (self && !self->stack_high) {
        lull__thread_stack(&self->stack_low, &self->stack_high);
        self->stack_high |= !self->stack_high; /* do not ask again */
    }
    guard->on_stack_of = self && place >= self->stack_low && place < self->stack_high ? self : NULL;
}

void lull_rcu_domain_guard_begin(lull_rcu_domain *domain, lull_rcu_guard *handle)
{
    struct guard *guard = take_guard(domain);

    if (!guard) {
        handle->lull_abi_reader = lull__lifeboat_guard_begin(domain);
        return;
    }
    note_place(guard, handle);
    lull__reader_wake(domain, &guard->reader);
    handle->lull_abi_reader = &guard->reader;
}

void lull_rcu_guard_begin(lull_rcu_guard *guard)
{
    lull_rcu_domain_guard_begin(&lull__default_rcu, guard);
}

/* Take the record out of an open guard. */
static struct reader *empty(lull_rcu_guard *handle)
{
    struct reader *reader = handle->lull_abi_reader;

    if (!reader || load_relaxed(&reader->state) & IDLE)
        lull__die("this RCU guard is not open; end each guard once, and move it only with "
                  "lull_rcu_guard_move");
    handle->lull_abi_reader = NULL;
    return reader;
}

void lull_rcu_guard_move(lull_rcu_guard *to, lull_rcu_guard *from)
{
    struct reader *reader = empty(from);

    if (reader->is_guard)
        note_place((struct guard *)reader, to);
    to->lull_abi_reader = reader;
}

static void give_back(struct guard *guard)
{
    lull__reader_rest(&guard->reader);
    push_shared(&guard->pool->returned, guard, next_spare);
}

void lull_rcu_guard_end(lull_rcu_guard *guard)
{
    struct reader *reader = empty(guard);

    tsan_release(&reader->state);
    if (reader->is_guard)
        give_back((struct guard *)reader);
    else
        lull__lifeboat_guard_end(reader);
    if (unlikely(lull__local.thread && lull__local.thread->debts))
        lull__throttle_pay_debts();
}

bool lull__guard_open(lull_rcu_domain *domain)
{
    struct thread *self = lull__local.thread;
    struct pool *pool = self ? attachment_find(self, pool_key(domain, self)) : NULL;

    if (!pool)
        return false;
    collect(pool);
    return pool->taken;
}

/*
 * The child reuses the stacks of the threads that it lost, so a guard on one of them is dead. A
 * guard anywhere else may belong to a fiber that the child will resume, and has to stay open.
 */
void lull__guard_after_fork(struct reader *reader)
{
    struct guard *guard = (struct guard *)reader;
    uint64_t state = load_relaxed(&reader->state);
    bool lost = guard->on_stack_of && guard->on_stack_of != lull__local.thread;

    if (state != IDLE && lost)
        give_back(guard);
}
