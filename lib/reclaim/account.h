/*
 * An account is what one thread has pending in one domain on one node, with all that those objects'
 * deleters have retired in turn, to whichever domain. The garbage limit applies to it, and
 * reclaimers take turns among accounts. It passes to the next thread with the thread's struct, so
 * that a stream of short threads is limited like one long one.
 */
#ifndef LULL_RECLAIM_ACCOUNT_H
#define LULL_RECLAIM_ACCOUNT_H

#include "batch.h"
#include "lib/base/event.h"
#include "lib/base/settings.h"
#include "lib/thread/thread.h"

/* For how long a ripe batch may be held for the thread that retired it: see home.c. */
enum {
    HOLDING_TICKS = 2
};

struct account {
    struct attachment attachment;

    /* Written once. */
    struct node *node;
    struct domain *domain;
    struct thread *thread; /* NULL for one that threads share */

    /* Written by its thread. */
    int64_t credit, byte_credit; /* what it may retire before the next review */
    struct account *next_debt;

    /* The rest is written under the node's lock. What is in an outbox is not yet counted. */
    OWN_LINE struct amount pending, kept;
    int64_t progress;       /* deleters that have returned, less the objects that they retired */
    struct batch *fresh[2]; /* the newest, by `anywhere`, if it is still fresh */
    struct list ripe[2];    /* oldest first, by `anywhere` */
    size_t ripe_batches;    /* those, and the ones that are running or lent */
    struct list *line;      /* node->line, node->holding or NULL */
    struct link in_line;
    uint64_t turns;
    unsigned running;       /* ordinary batches, but for those that are stuck */
    bool emptying;          /* a batch whose deleters may run anywhere is running or lent */
    bool oldest_next;       /* see run.c */
    uint64_t tick, retires; /* those made under the lock during that tick */
    bool excused;           /* see throttle.c */
    int64_t excused_at;
    uint64_t stalled_at;
    unsigned waiters;
    struct event moved;
    uint64_t calls_until; /* a tick, while it is in thread->calling; otherwise 0 */
    struct account *next_calling;

    /* The part of `pending` that deleters retired. */
    struct descendants {
        struct amount pending;
        uint64_t moved_at, moved_turn; /* when their count last fell, or left zero */
        uint64_t owed_until;           /* rest that their deleters have earned */
        uint64_t rest_until;           /* no pass seals them before this */
    } descendants;
};

/* What counts towards the limit. */
static inline struct amount account_usage(const struct account *account)
{
    struct amount usage = account->pending;

    amount_take(&usage, account->kept);
    return usage;
}

static inline bool is_at_limit(struct amount usage)
{
    return usage.objects >= lull__settings.max_pending ||
           usage.bytes >= lull__settings.max_pending_bytes;
}

/* Whether its thread has so much pending that it is likely to retire again soon. */
static inline bool account_is_busy(const struct account *account)
{
    return account_usage(account).objects >= 32;
}

/* Whether the thread that retired a batch's objects is still there. Descendants have no home. */
static inline bool batch_has_home(const struct batch *batch)
{
    struct thread *thread = batch->label.account->thread;

    return thread && !batch->label.depth && load_relaxed(&thread->tid) == batch->label.origin;
}

static inline bool account_is_due(const struct account *account)
{
    return account->credit <= 0 || account->byte_credit <= 0;
}

/* Count a retire by the account's thread. True if the account is due for review. */
ALWAYS_INLINE bool account_spend(struct account *account, size_t size)
{
    bool due = --account->credit <= 0;

    if (size) {
        account->byte_credit -= (int64_t)size;
        due |= account->byte_credit <= 0;
    }
    return due;
}

#endif
