/* Hazard pointers that the library uses itself, where ThreadSanitizer cannot see them. */
#ifndef LULL_CONTAINERS_PROTECTION_H
#define LULL_CONTAINERS_PROTECTION_H

#include "lib/base/sanitizer.h"

#include <lull/hazptr.h>

/* NULL for NULL. */
static inline void *protected_by(const lull_hazptr *h)
{
    return h ? (void *)__atomic_load_n(&h->lull_abi_value, __ATOMIC_RELAXED) : NULL;
}

/* For a handle, whose release in the program would otherwise hide the slot's earlier users. */
static inline lull_hazptr *take_for_handle(void)
{
    lull_hazptr *h = lull_hazptr_acquire();

    if (h)
        tsan_acquire(h);
    return h;
}

static inline void protect_nothing(lull_hazptr *h)
{
    tsan_release(h);
    lull_hazptr_reset(h, NULL);
}

static inline void let_go(lull_hazptr *h)
{
    tsan_release(h);
    lull_hazptr_release(h);
}

#endif
