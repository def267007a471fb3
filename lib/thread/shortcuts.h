/*
 * A thread's table of shortcuts, by which inline code finds its record or its hazard pointers in a
 * domain: see <lull/abi.h>. It is only a cache in front of the thread's attachments.
 */
#ifndef LULL_THREAD_SHORTCUTS_H
#define LULL_THREAD_SHORTCUTS_H

#include "thread.h"

/* The default domains have keys before anything is set up. */
enum {
    KEY_OF_DEFAULT_RCU,
    KEY_OF_DEFAULT_HAZPTR,
    FIRST_KEY
};

/* A key for a new domain. The registry lock must be held. */
uint64_t lull__shortcut_key(void);

/* Another key that has the same place in the table, so that every old shortcut misses. */
static inline uint64_t shortcut_next_key(uint64_t key)
{
    return key + (UINT64_C(1) << 32);
}

/* A key for a second thing of the same domain's, in another place. */
static inline uint64_t shortcut_second_key(uint64_t key)
{
    return key ^ (UINT64_C(1) << 63 | LULL_ABI_SHORTCUTS / 2);
}

/* Give the caller a shortcut to something that begins with a key. Async-signal-safe. */
void lull__shortcut_set(uint64_t *own);

void lull__shortcuts_drop(void);

#endif
