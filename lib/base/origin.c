#include "origin.h"

#include "kernel-shims/callers.h"
#include "kernel-shims/threads.h"
#include "registry.h"

void lull__origin_note(struct origin *origin, void *caller, bool unwinds)
{
    /* The unwinder may allocate, and the program's allocator may use lull. */
    static LULL_ABI_TLS bool is_unwinding;
    void *callers[ORIGIN_CALLERS] = {caller};

    if (unwinds && !is_unwinding) {
        is_unwinding = true;
        lull__callers(caller, callers, ORIGIN_CALLERS);
        is_unwinding = false;
    }
    store_relaxed(&origin->tid, lull__thread_id());
    store_relaxed(&origin->forks, lull__forks);
    for (size_t i = 0; i < ORIGIN_CALLERS; i++)
        store_relaxed(&origin->callers[i], callers[i]);
}

struct taker lull__origin_read(const struct origin *origin)
{
    struct taker taker = {.tid = load_relaxed(&origin->tid), .forks = load_relaxed(&origin->forks)};

    for (size_t i = 0; i < ORIGIN_CALLERS; i++)
        taker.callers[i] = load_relaxed(&origin->callers[i]);
    return taker;
}
