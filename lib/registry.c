#include "registry.h"

#include "kernel-shims/pages.h"
#include "kernel-shims/signals.h"
#include "kernel-shims/threads.h"
#include "kernel-shims/topology.h"
#include "sanitizer.h"

enum {
    ARENA_STEP = 256 * 1024
};

LULL_ABI_TLS bool lull__holds_every_lock;

static pthread_mutex_t registry = PTHREAD_MUTEX_INITIALIZER;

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

void lull__registry_lock(void)
{
    sigset_t signals;

    if (lull__holds_every_lock)
        return;
    lull__signals_block(&signals);
    pthread_mutex_lock(&registry);
    holders_signals = signals;
}

void lull__registry_unlock(void)
{
    if (lull__holds_every_lock)
        return;
    sigset_t signals = holders_signals;

    pthread_mutex_unlock(&registry);
    lull__signals_restore(&signals);
}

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
        *arena = (struct arena){pages, ARENA_STEP};
    }
    arena->left -= size;
    arena->next += size;
    return arena->next - size;
}
