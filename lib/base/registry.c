#include "registry.h"

#include "kernel-shims/futex.h"
#include "kernel-shims/pages.h"
#include "kernel-shims/signals.h"
#include "kernel-shims/threads.h"
#include "kernel-shims/topology.h"
#include "sanitizer.h"

enum {
    ARENA_STEP = 256 * 1024,
    RESERVE = 512 * 1024
};

unsigned lull__forks;

static pthread_mutex_t gate = PTHREAD_MUTEX_INITIALIZER;

/* Written by a fork, behind the gate. */
static _Atomic int forking_process;
static sigset_t forkers_signals;

/* Not a pthread mutex, because a child has to take it from a thread that is not there. */
enum {
    FREE,
    HELD,
    CONTENDED
};
static _Atomic uint32_t registry;

/* How many times the caller has the lock. */
static LULL_ABI_TLS volatile unsigned holds;

/* Written under the registry lock. */
static sigset_t holders_signals;
static struct arena {
    char *next;
    size_t left;
} arenas[MAX_NODES];
static OWN_LINE char reserve[RESERVE];
static size_t reserve_used;

bool lull__in_unrepaired_child(void)
{
    int parent = forking_process;

    return parent && parent != lull__process_id();
}

/* The program's fork handlers may call us, or start threads that do, before the child's repair. */
static void mind_unrepaired_child(void)
{
    if (!lull__in_unrepaired_child())
        return;
    lull__lock(&gate, GATE_LOCK);
    lull__unlock(&gate, GATE_LOCK);
    if (lull__holds_every_lock)
        registry = FREE;
}

void lull__registry_lock_ungated(void)
{
    sigset_t signals;
    uint32_t expected = FREE;

    if (holds) {
        holds++;
        return;
    }
    lull__signals_block(&signals);
    mind_unrepaired_child();
    if (!atomic_compare_exchange_strong(&registry, &expected, HELD))
        while (atomic_exchange(&registry, CONTENDED) != FREE)
            lull__futex_wait(&registry, CONTENDED, NEVER);
    holds = 1;
    holders_signals = signals;
}

bool lull__registry_try_lock(void)
{
    sigset_t signals;
    uint32_t expected = FREE;

    lull__signals_block(&signals);
    if (!atomic_compare_exchange_strong(&registry, &expected, HELD)) {
        lull__signals_restore(&signals);
        return false;
    }
    holds = 1;
    holders_signals = signals;
    return true;
}

void lull__registry_unlock_ungated(void)
{
    sigset_t signals = holders_signals;

    if (--holds)
        return;
    if (atomic_exchange(&registry, FREE) == CONTENDED)
        lull__futex_wake_all(&registry);
    lull__signals_restore(&signals);
}

bool lull__registry_is_reentered(void)
{
    return holds > 1;
}

bool lull__registry_is_locked(void)
{
    return holds;
}

void lull__registry_lock(void)
{
    lull__lock(&gate, GATE_LOCK);
    lull__registry_lock_ungated();
}

void lull__registry_unlock(void)
{
    lull__registry_unlock_ungated();
    lull__unlock(&gate, GATE_LOCK);
}

void lull__registry_close_gate(void)
{
    pthread_mutex_lock(&gate);
    lull__signals_block(&forkers_signals);
    forking_process = lull__process_id();
}

void lull__registry_seize_gate(void)
{
    pthread_mutex_init(&gate, NULL);
    lull__registry_close_gate();
}

void lull__registry_open_gate(void)
{
    forking_process = 0;
    lull__signals_restore(&forkers_signals);
    pthread_mutex_unlock(&gate);
}

void lull__registry_after_fork(void)
{
    registry = FREE;
    lull__forks++;
}

static size_t whole_lines(size_t size)
{
    return (size + ARCH_CACHE_LINE - 1) / ARCH_CACHE_LINE * ARCH_CACHE_LINE;
}

/* The signal fences keep `left` from promising too much, wherever a fork cuts in. */
void *lull__arena_take(size_t size, unsigned node)
{
    struct arena *arena = &arenas[node];

    CHECK(holds);
    size = whole_lines(size);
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

void *lull__arena_take_for_reader(size_t size, unsigned node)
{
    void *memory = lull__registry_is_reentered() ? NULL : lull__arena_take(size, node);

    if (memory || whole_lines(size) > RESERVE - reserve_used)
        return memory;
    memory = reserve + reserve_used;
    reserve_used += whole_lines(size);
    fence_signals();
    return memory;
}
