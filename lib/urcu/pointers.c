/* Loading and storing shared pointers, for programs that do not inline that. */
#include "lib/base/common.h"
#include "lib/base/sanitizer.h"
#include "urcu.h"

#include <lull/rcu.h>

/* ThreadSanitizer does not see our atomics, so it is told how each object changes hands. */
static void *given(void *p)
{
    if (p)
        tsan_release(p);
    return p;
}

static void *taken(void *p)
{
    if (p)
        tsan_acquire(p);
    return p;
}

/* The caller has loaded p. Pairs with the release that stored it: the object is complete. */
void *rcu_dereference_sym(void *p)
{
    atomic_thread_fence(memory_order_acquire);
    return taken(p);
}

void *rcu_dereference_sym2(void **cell)
{
    return taken(lull_rcu_dereference(cell));
}

void *rcu_set_pointer_sym(void **cell, void *p)
{
    lull_rcu_publish(cell, given(p));
    return p;
}

/*
 * liburcu's exchanges order everything before them with everything after, and a program may lean on
 * that. A seq_cst exchange alone does not, on the weakly ordered architectures.
 */
void *rcu_xchg_pointer_sym(void **cell, void *p)
{
    void *old = __atomic_exchange_n(cell, given(p), __ATOMIC_SEQ_CST);

    fence_full();
    return taken(old);
}

void *rcu_cmpxchg_pointer_sym(void **cell, void *expected, void *p)
{
    atomic_compare_exchange_strong((void *_Atomic *)cell, &expected, given(p));
    fence_full();
    return taken(expected);
}
