/*
 * A thread gets its struct on first use and gives it up in a key destructor. The struct then passes
 * whole to a later thread, with all of its attachments. So nothing dangles, thread exit waits for
 * nothing, and memory follows the peak number of threads.
 *
 * A thread that calls us in the last round of key destructors gets no further round. We notice that
 * it is gone when it holds up a grace period, or in a sweep each time the structs have doubled.
 */
#include "thread.h"

#include "kernel-shims/stacks.h"
#include "lib/base/registry.h"
#include "lib/base/settings.h"

#include <limits.h>
#include <string.h>

LULL_ABI_TLS struct thread *lull__thread;
struct thread *_Atomic lull__all_threads;
struct forker lull__forker;

/* Written under the registry lock. */
static struct {
    struct thread *free[MAX_NODES];
    size_t count;
    size_t sweep_at;
    int pid; /* that the tids belong to, or 0 */
} threads;

/* Written once. */
static struct thread_hooks hooks;
static pthread_key_t exit_key;
static bool has_exit_key;

static void release(struct thread *thread)
{
    hooks.end_sections(thread);
    store_relaxed(&thread->tid, 0);
    store_relaxed(&thread->has_safe_points, false);
    store_relaxed(&thread->wait.domain, NULL);
    thread->stack = (struct stack){0};
    thread->next_free = threads.free[thread->node];
    fence_signals(); /* a fork may cut in, and must find a sound list */
    threads.free[thread->node] = thread;
}

static void thread_exiting(void *round)
{
    /* A key destructor of the user's may yet end the section. Sanitizers have the last round. */
    if (hooks.in_section() && (uintptr_t)round < PTHREAD_DESTRUCTOR_ITERATIONS - 1 &&
        !pthread_setspecific(exit_key, (void *)((uintptr_t)round + 1)))
        return;
    lull__registry_lock();
    if (lull__thread)
        release(lull__thread);
    lull__thread = NULL;
    hooks.drop_caches();
    lull__registry_unlock();
}

void lull__thread_setup(struct thread_hooks given)
{
    hooks = given;
    /* Without a key, every thread is found gone in the same way as a late caller. */
    has_exit_key = !pthread_key_create(&exit_key, thread_exiting);
    threads.pid = lull__process_id();
}

static bool reap_locked(struct thread *thread)
{
    int tid = load_relaxed(&thread->tid);

    /* After a fork that bypassed our handlers the tids are the parent's, and say nothing. */
    if (!tid || threads.pid != lull__process_id() || !lull__thread_gone(tid))
        return false;
    release(thread);
    return true;
}

bool lull__thread_reap(struct thread *thread)
{
    lull__registry_lock();
    bool gone = reap_locked(thread);

    lull__registry_unlock();
    return gone;
}

static void sweep(void)
{
    size_t found = 0;

    FOR_EACH(thread, load_relaxed(&lull__all_threads), next)
        found += reap_locked(thread);
    /* While sweeps pay, the next comes as soon as these have been used up. */
    threads.sweep_at = found > threads.count / 4 ? threads.count : 2 * threads.count + 16;
}

void lull__thread_sweep(void)
{
    lull__registry_lock();
    sweep();
    lull__registry_unlock();
}

static struct thread *adopt(unsigned node)
{
    if (!threads.free[node] && threads.count >= threads.sweep_at && !lull__registry_is_reentered())
        sweep();

    struct thread *thread = threads.free[node];

    if (thread) {
        threads.free[node] = thread->next_free;
    } else if ((thread = lull__arena_take_for_reader(sizeof(*thread), node))) {
        thread->node = node;
        push_shared(&lull__all_threads, thread, next);
        threads.count++;
    }
    return thread;
}

static void become(struct thread *thread)
{
    store_relaxed(&thread->tid, lull__thread_id());
    lull__thread_stack(&thread->stack.low, &thread->stack.high);
    /* A handler for SIGSYS may have got us another meanwhile. */
    if (lull__thread)
        release(thread);
    else
        lull__thread = thread;
}

struct thread *lull__thread_self(void)
{
    if (likely(lull__thread))
        return lull__thread;

    KEEP_ERRNO;
    unsigned node = lull__topology_current();

    lull__registry_lock_ungated();

    struct thread *thread = lull__thread ? NULL : adopt(node);

    lull__settings.are_fixed = true;
    if (thread)
        become(thread);
    lull__registry_unlock_ungated();
    /* Last, because this may call malloc(), which may call us. */
    if (has_exit_key)
        pthread_setspecific(exit_key, (void *)1);
    return lull__thread;
}

void lull__thread_rehome(void)
{
    unsigned node = lull__topology_current();

    if (!lull__thread || lull__thread->node == node || hooks.in_section())
        return;
    lull__registry_lock();
    lull__thread->node = node;
    hooks.drop_caches();
    lull__registry_unlock();
}

/* The free lists are made anew, since the fork may have caught a struct on its way off or on. */
void lull__thread_after_fork(void)
{
    /* After a bare clone(), libc still gives the caller the id that it had in the parent. */
    threads.pid = lull__thread_id() == lull__process_id() ? lull__process_id() : 0;
    lull__forker = (struct forker){0};
    memset(threads.free, 0, sizeof(threads.free));
    FOR_EACH(thread, load_relaxed(&lull__all_threads), next) {
        if (thread == lull__thread) {
            lull__forker = (struct forker){load_relaxed(&thread->tid), lull__thread_id()};
            store_relaxed(&thread->tid, lull__thread_id());
        } else {
            /* This may be half linked. The domains have already idled its records. */
            store_relaxed(&thread->awake, NULL);
            release(thread);
        }
    }
}
