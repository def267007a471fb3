/*
 * A thread gets its struct on first use and gives it up in a key destructor. The struct then passes
 * whole to a later thread, with its idle reader records, its slots and its queues, pending objects
 * and all. So nothing dangles, thread exit waits for nothing, memory follows the peak number of
 * threads, and a stream of short threads is throttled like one long one.
 *
 * A thread that calls us in the last round of key destructors gets no further round. We notice that
 * it is gone when it holds up a grace period, or in a sweep each time the structs have doubled.
 */
#include "thread.h"

#include "hazptr/slots.h"
#include "init.h"
#include "kernel-shims/threads.h"
#include "rcu/lifeboat.h"
#include "rcu/reader.h"
#include "registry.h"

#include <limits.h>
#include <string.h>

LULL_ABI_TLS struct local lull__local;

/* Written under the registry lock. */
static struct {
    struct thread *all;
    struct thread *free[MAX_NODES];
    size_t count;
    size_t sweep_at;
    int pid; /* that the tids belong to */
} threads;

static pthread_key_t exit_key;
static bool has_exit_key;

static void drop_caches(void)
{
    lull__reader_drop_cache();
    lull__slots_drop_cache();
    memset(lull__local.recent, 0, sizeof(lull__local.recent));
}

static void release(struct thread *thread)
{
    lull__readers_abandon(thread);
    store_relaxed(&thread->tid, 0);
    thread->stack_low = thread->stack_high = 0;
    thread->next_free = threads.free[thread->node];
    fence_signals(); /* a fork may cut in, and must find a sound list */
    threads.free[thread->node] = thread;
}

static void thread_exiting(void *round)
{
    if (lull__local.deleting)
        lull__queue_abandon_deleter();
    /* A key destructor of the user's may yet end the section. Sanitizers have the last round. */
    if ((lull__readers_idle() || lull__lifeboat_locked(NULL)) &&
        (uintptr_t)round < PTHREAD_DESTRUCTOR_ITERATIONS - 1 &&
        !pthread_setspecific(exit_key, (void *)((uintptr_t)round + 1)))
        return;
    lull__registry_lock();
    lull__lifeboats_abandon();
    if (lull__local.thread)
        release(lull__local.thread);
    lull__local.thread = NULL;
    drop_caches();
    lull__registry_unlock();
}

void lull__thread_setup(void)
{
    threads.pid = lull__process_id();
    /* Without a key, every thread is found gone in the same way as a late caller. */
    has_exit_key = !pthread_key_create(&exit_key, thread_exiting);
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

    FOR_EACH(thread, threads.all, next)
        found += reap_locked(thread);
    /* While sweeps pay, the next comes as soon as these have been used up. */
    threads.sweep_at = found > threads.count / 4 ? threads.count : 2 * threads.count + 16;
}

static struct thread *adopt(unsigned node)
{
    if (!threads.free[node] && threads.count >= threads.sweep_at)
        sweep();

    struct thread *thread = threads.free[node];

    if (thread) {
        threads.free[node] = thread->next_free;
    } else if ((thread = lull__arena_take(sizeof(*thread), node))) {
        thread->node = node;
        thread->next = threads.all;
        fence_signals(); /* a fork may cut in, and must find a sound list */
        threads.all = thread;
        threads.count++;
    }
    if (thread)
        store_relaxed(&thread->tid, lull__thread_id());
    return thread;
}

struct thread *lull__thread_self(void)
{
    if (likely(lull__local.thread))
        return lull__local.thread;

    KEEP_ERRNO;

    lull__init();
    if (has_exit_key)
        pthread_setspecific(exit_key, (void *)1);
    lull__registry_lock_ungated();
    if (!lull__local.thread)
        lull__local.thread = adopt(lull__topology_current());
    lull__registry_unlock_ungated();
    return lull__local.thread;
}

void lull__thread_rehome(void)
{
    struct thread *thread = lull__local.thread;
    unsigned node = lull__topology_current();

    if (!thread || thread->node == node || lull__readers_idle())
        return;
    lull__registry_lock();
    thread->node = node;
    drop_caches();
    lull__registry_unlock();
}

void *lull__attach_locked(uint64_t key, size_t size, unsigned node,
                          bool (*init)(void *made, void *arg), void *arg)
{
    struct attachment **link = attachment_link(lull__local.thread, key);
    struct attachment *made = *link ? NULL : lull__arena_take(size, node);

    if (made && (!init || init(made, arg))) {
        made->key = key;
        fence_signals(); /* a fork may cut in, and must find a sound trie */
        *link = made;
    }
    return *link;
}

void *lull__attach(uint64_t key, size_t size, unsigned node, bool (*init)(void *made, void *arg),
                   void *arg)
{
    void *attachment = attachment_find(lull__local.thread, key);

    if (likely(attachment))
        return attachment;
    lull__registry_lock();
    attachment = lull__attach_locked(key, size, node, init, arg);
    lull__registry_unlock();
    return attachment;
}

/* The free lists are made anew, since the fork may have caught a struct on its way off or on. */
void lull__thread_after_fork(void)
{
    threads.pid = lull__process_id();
    memset(threads.free, 0, sizeof(threads.free));
    FOR_EACH(thread, threads.all, next) {
        if (thread == lull__local.thread) {
            store_relaxed(&thread->tid, lull__thread_id());
        } else {
            /* These may be half linked. The domains have already idled its records. */
            store_relaxed(&thread->awake, NULL);
            thread->debts = NULL;
            release(thread);
        }
    }
}
