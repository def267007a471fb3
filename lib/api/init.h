#ifndef LULL_API_INIT_H
#define LULL_API_INIT_H

#include "lib/base/common.h"

extern _Atomic bool lull__initialised;
void lull__init_slowly(void);

/*
 * Read the settings and set every layer up, once. lull's constructor does this, and so does every
 * public call before it goes down a slow path, because another constructor may get there first.
 */
static inline void lull__init(void)
{
    /* Pairs with the release in lull__init_slowly(): whoever skips the set-up sees all of it. */
    if (unlikely(!load_acquire(&lull__initialised)))
        lull__init_slowly();
}

/* Read the NUMA topology if it was too early to in lull__init(). Not async-signal-safe. */
void lull__init_topology(void);

#endif
