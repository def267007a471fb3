/* Read sections, grace periods and pointers, which are lull's under other names. */
#include "urcu.h"

#include "lib/base/common.h"
#include "lib/base/sanitizer.h"

#include <lull/rcu.h>

/* lull finds a thread at its first section. */
void urcu_memb_register_thread(void) {}

void urcu_memb_unregister_thread(void)
{
    lull_rcu_idle();
}

void urcu_memb_read_lock(void)
{
    lull_rcu_lock();
}

void urcu_memb_read_unlock(void)
{
    lull_rcu_unlock();
}

int urcu_memb_read_ongoing(void)
{
    return lull_rcu_locked();
}

void urcu_memb_synchronize_rcu(void)
{
    lull_rcu_synchronize();
}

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

/* The caller has loaded p, and its address dependency orders what it reads through it. */
void *rcu_dereference_sym(void *p)
{
    return taken(p);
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
