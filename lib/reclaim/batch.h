/*
 * A batch is some objects that one thread retired to one cohort. It is the unit of all that
 * follows. An object is ripe once no reader can be using it.
 *
 * Invariant: a batch is in the one list that its state names, and changes state only under its
 * node's lock. So a fork finds every object, and anyone who holds that lock can take the work over.
 * check.c checks this, and the counts that go with it.
 */
#ifndef LULL_RECLAIM_BATCH_H
#define LULL_RECLAIM_BATCH_H

#include "amount.h"
#include "lib/base/list.h"

enum batch_state {
    UNUSED,   /* no list            only while the lock is held, or an overflow's that is idle */
    FILLING,  /* outbox->batches    lent to a thread, which fills it without a lock */
    FRESH,    /* backlog->fresh     waits for a pass */
    SEALED,   /* backlog->sealed    waits for a grace period, or a scan */
    KEPT,     /* backlog->kept      what is left is under hazard pointers; sealed again later */
    RIPE,     /* flow->batches      waits for its flow's turn; notices are in node->notices */
    EMPTYING, /* outbox->batches    lent to a thread, which calls its deleters as it retires */
    RUNNING,  /* node->running      a thread is calling its deleters */
    REMAINS,  /* no list            a running batch's deleters fill it: see home.c */
};

struct entry {
    void *object;
    void (*deleter)(void *);
    size_t size;
};

/* What the objects of a batch have in common. A batch of notices has no account and no flow. */
struct label {
    struct cohort *cohort;
    struct account *account;
    struct flow *flow;
    unsigned depth; /* how many deleters lie between a thread's own retire and these */
    bool anywhere;  /* their deleters may run anywhere */
};

/* Written under the node's lock by lifecycle.c; or, where it says so, by whoever has the batch. */
struct batch {
    struct slab *slab; /* NULL for an overflow's */
    struct node *node;

    /* entries[0, next) have been started, [next, ripe) are ripe, and [ripe, count) are not. */
    struct label label;
    unsigned count; /* by the thread that fills it */
    unsigned capacity;
    _Atomic unsigned next; /* by the thread that empties it */
    unsigned ripe;         /* by the pass, while it is sealed */
    uint64_t bytes;        /* that are still pending; by the thread that fills it */
    unsigned counted;      /* the flow knows that this many deleters have returned */
    unsigned children;     /* how many objects the later ones have retired */
    uint64_t born;         /* by the coarse clock: about when its first object was retired */

    enum batch_state state;
    struct list *list;
    struct link link;
    struct link in_cohort, in_domain; /* from when it ripens until its ripe objects have gone */
    uint64_t cookie;                  /* sealed, under RCU: the grace period that it waits for */
    uint64_t serial;     /* ripe: its place in the order in which the node's batches ripened */
    uint64_t held_until; /* ripe: the tick until which it is left for its own thread */
    struct amount kept;  /* what the last scan found protected */
    bool is_stalled;     /* sealed: its reader has held it up for LULL_STALL_TIMEOUT */
    struct batch *remains;

    /* While it is running; by run.c. One that is EMPTYING has only `tid` and `began_at`. */
    struct run {
        int tid;
        bool by_reclaimer; /* of its node, and not from inside another deleter */
        bool may_leave_remains;
        _Atomic bool is_seen; /* by the watchdog, so it may be taking long */
        uint64_t began;       /* by the node's clock */
        uint64_t began_at;    /* by the real one */
        struct batch *outer;  /* on the same stack, if a deleter has called a flush */
    } run;

    struct entry entries[];
};

#define FOR_EACH_BATCH(batch_, list) FOR_EACH_IN(struct batch, batch_, list, link)

static inline struct batch *batch_at(const struct link *link)
{
    return CONTAINER(link, struct batch, link);
}

/* There must be room. */
ALWAYS_INLINE void batch_append(struct batch *batch, struct entry entry)
{
    unsigned count = batch->count;

    batch->entries[count] = entry;
    /* These two are atomic for inspect.c. */
    if (entry.size)
        __atomic_store_n(&batch->bytes, batch->bytes + entry.size, __ATOMIC_RELAXED);
    fence_signals(); /* a fork may cut in, and must find only whole entries */
    __atomic_store_n(&batch->count, count + 1, __ATOMIC_RELAXED);
}

static inline struct amount batch_amount(const struct batch *batch, unsigned from, unsigned to)
{
    struct amount amount = {to - from, 0};

    if (from == batch->counted && to == batch->count)
        amount.bytes = batch->bytes;
    else
        while (batch->bytes && from < to)
            amount.bytes += batch->entries[from++].size;
    return amount;
}

/* What the last scan, if any, did not find protected. */
static inline struct amount batch_usage(const struct batch *batch)
{
    return amount_less((struct amount){batch->count - batch->counted, batch->bytes}, batch->kept);
}

/* The ripe objects whose deleters are not known to have returned. Not for a sealed batch. */
static inline struct amount batch_ripe_amount(const struct batch *batch)
{
    return (struct amount){batch->ripe - batch->counted, batch->bytes - batch->kept.bytes};
}

#endif
