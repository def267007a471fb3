#include "registry.h"

#include "kernel-shims/futex.h"
#include "kernel-shims/pages.h"
#include "kernel-shims/signals.h"
#include "kernel-shims/threads.h"
#include "kernel-shims/topology.h"
#include "sanitizer.h"

enum {
    ARENA_STEP = 256 * 1024
};

LULL_ABI_TLS bool lull__holds_every_lock;

pthread_mutex_t lull__registry_gate = PTHREAD_MUTEX_INITIALIZER;

enum {
    WAITERS = 1,
    HELD = 2
};

/*
 * 0, or these flags below the holder's process id. So it is free in a child, even for the fork
 * handlers that run before ours.
 */
static _Atomic uint32_t registry;

/* Written under the registry lock. */
static sigset_t holders_signals;
static struct arena {
    char *next;
    size_t left;
} arenas[MAX_NODES];

void lull__lock(pthread_mutex_t *mutex)
{
    if (!lull__holds_every_lock)
        pthread_mutex_lock(mutex);
}

void lull__unlock(pthread_mutex_t *mutex)
{
    if (!lull__holds_every_lock)
        pthread_mutex_unlock(mutex);
}

void lull__registry_lock_ungated(void)
{
    sigset_t signals;

    lull__signals_block(&signals);
    uint32_t contended = (uint32_t)lull__process_id() << 2 | HELD | WAITERS;

    /* The first exchange may wipe out the flag of those who wait. The next puts it back. */
    if ((atomic_exchange(&registry, contended - WAITERS) | WAITERS) == contended)
        while ((atomic_exchange(&registry, contended) | WAITERS) == contended)
            lull__futex_wait(&registry, contended, NEVER);
    holders_signals = signals;
}

void lull__registry_unlock_ungated(void)
{
    sigset_t signals = holders_signals;

    if (atomic_exchange(&registry, 0) & WAITERS)
        lull__futex_wake_all(&registry);
    lull__signals_restore(&signals);
}

void lull__registry_lock(void)
{
    lull__lock(&lull__registry_gate);
    lull__registry_lock_ungated();
}

void lull__registry_unlock(void)
{
    lull__registry_unlock_ungated();
    lull__unlock(&lull__registry_gate);
}

/* In a new PID namespace a child can have its parent's id. */
void lull__registry_after_fork(void)
{
    registry = 0;
}

/* The signal fences keep `left` from promising too much, wherever a fork cuts in. */
void *lull__arena_take(size_t size, unsigned node)
{
    struct arena *arena = &arenas[node];

    size = (size + ARCH_CACHE_LINE - 1) / ARCH_CACHE_LINE * ARCH_CACHE_LINE;
    if (size > ARENA_STEP / 4)
        return lull__pages_map(size, node);
    if (size > arena->left) {
        char *pages = lull__pages_map(ARENA_STEP, node);

        if (!pages)
            return NULL;
        lsan_add_roots(pages, ARENA_STEP);
        arena->next = pages;
        fence_signals();
        arena->left = ARENA_STEP;
    }
    arena->left -= size;
    fence_signals();
    arena->next += size;
    fence_signals();
    return arena->next - size;
}
