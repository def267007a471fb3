#include "shortcuts.h"

#include "lib/base/registry.h"

/* For a thread that has no table. Never written. */
static void *none[LULL_ABI_SHORTCUTS];

LULL_ABI_TLS void **lull_abi_shortcuts = none;

uint64_t lull__shortcut_key(void)
{
    static uint64_t next = FIRST_KEY;

    CHECK(lull__registry_is_locked());
    return next++;
}

/* The table comes with the thread's struct, and may be full of an earlier thread's shortcuts. */
static void take_table(struct thread *self)
{
    KEEP_ERRNO;

    lull__registry_lock_ungated();
    if (!self->shortcuts && !lull__registry_is_reentered())
        self->shortcuts = lull__arena_take(sizeof(none), self->node);
    /* Not with memset(), in which ThreadSanitizer would see a race with the earlier thread. */
    for (size_t i = 0; self->shortcuts && i < LULL_ABI_SHORTCUTS; i++)
        __atomic_store_n(&self->shortcuts[i], NULL, __ATOMIC_RELAXED);
    if (self->shortcuts)
        lull_abi_shortcuts = self->shortcuts;
    lull__registry_unlock_ungated();
}

void lull__shortcut_set(uint64_t *own)
{
    if (lull_abi_shortcuts == none)
        take_table(lull__thread);
    fence_signals();
    if (lull_abi_shortcuts != none)
        __atomic_store_n(&lull_abi_shortcuts[*own % LULL_ABI_SHORTCUTS], own, __ATOMIC_RELAXED);
}

void lull__shortcuts_drop(void)
{
    lull_abi_shortcuts = none;
}
