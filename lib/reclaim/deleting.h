/* Calling deleters, with no lock held. */
#ifndef LULL_RECLAIM_DELETING_H
#define LULL_RECLAIM_DELETING_H

#include "batch.h"
#include "debug.h"
#include "lib/base/exceptions.h"
#include "lib/base/locks.h"
#include "lib/base/sanitizer.h"

/* The batch whose deleter the caller is in. What that retires goes to the same account. */
extern LULL_ABI_TLS struct batch *lull__deleting;

/* The batch whose deleter called the flush that is running this one, if any. */
static inline struct batch *outer_batch(const struct batch *batch)
{
    return batch->state == RUNNING ? batch->run.outer : NULL;
}

/* An object has gone cold while it waited, so it is fetched this many deleters before its own. */
enum {
    AHEAD = 8
};

ALWAYS_INLINE void prefetch(const struct batch *batch, unsigned index)
{
    if (index >= batch->ripe)
        return;

    uintptr_t object = (uintptr_t)batch->entries[index].object;

    /* An allocator's header may be on the line before. */
    arch_prefetch_write((void *)(object - sizeof(size_t)));
    arch_prefetch_write((void *)(object + sizeof(size_t)));
}

static inline void prefetch_first(const struct batch *batch)
{
    for (unsigned i = 0, next = load_relaxed(&batch->next); i < AHEAD; i++)
        prefetch(batch, next + i);
}

/*
 * Reclaim one ripe entry. `next` moves first, so that a fork cannot run a deleter twice. The
 * function that this ends up in must be NOINLINE, for STOP_EXCEPTIONS.
 */
ALWAYS_INLINE void batch_delete(struct batch *batch, unsigned next)
{
    struct entry *entry = &batch->entries[next];

    store_relaxed(&batch->next, next + 1);
    prefetch(batch, next + AHEAD);
    CHECK(lull__holds_no_lock());
    if (unlikely(lull__observed) && batch->label.account) {
        tsan_acquire(batch->label.account);
        lull__debug_forget(entry->object);
    }
    entry->deleter(entry->object);
    STOP_EXCEPTIONS(deleter);
}

#endif
