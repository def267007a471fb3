/*
 * A batch is some objects that one thread retired to one cohort. It is the unit of all that
 * follows. An object is ripe once no reader can be using it.
 *
 *     lent      a thread fills it without a lock         outbox.c
 *     fresh     it waits for a pass                      backlog->fresh
 *     sealed    it waits for a grace period, or a scan   backlog->sealed
 *     ripe      it waits for its account's turn          account->ripe, or lent to be emptied
 *     running   a thread is calling its deleters         node->running
 *     kept      what is left is under hazard pointers    backlog->kept; sealed again later
 *
 * Invariant: a batch is in exactly one of those lists, and moves only under its node's lock. So a
 * fork finds every object, and anyone who holds that lock can take the work over.
 */
#ifndef LULL_RECLAIM_BATCH_H
#define LULL_RECLAIM_BATCH_H

#include "lib/base/list.h"

struct entry {
    void *object;
    void (*deleter)(void *);
    size_t size;
};

struct amount {
    uint64_t objects, bytes;
};

static inline void amount_add(struct amount *amount, struct amount more)
{
    amount->objects += more.objects;
    amount->bytes += more.bytes;
}

static inline void amount_take(struct amount *amount, struct amount less)
{
    amount->objects -= less.objects;
    amount->bytes -= less.bytes;
}

/* What the objects of a batch have in common. */
struct label {
    struct cohort *cohort;
    struct account *account;
    int origin;     /* the thread that retired them, or that retired their first ancestor */
    unsigned depth; /* how many deleters lie between that thread's retire and these */
    bool anywhere;  /* their deleters may run anywhere */
};

/* Written under the node's lock; or, where it says so, by the thread that has the batch. */
struct batch {
    /* entries[0, next) have been started, [next, ripe) are ripe, and [ripe, count) are not. */
    struct label label;
    unsigned count;        /* by the thread that fills it */
    unsigned capacity;     /* written once */
    _Atomic unsigned next; /* by the thread that empties it */
    unsigned ripe;
    uint64_t bytes;    /* that are still pending; by the thread that fills it */
    unsigned counted;  /* the account knows that this many deleters have returned */
    unsigned children; /* how many objects the later ones have retired */

    bool lent;
    struct list *list;
    struct link link;
    struct link in_cohort, in_domain; /* from when it ripens until its ripe objects have gone */
    struct slab *slab;
    uint64_t cookie;     /* sealed, under RCU: the grace period that it waits for */
    uint64_t serial;     /* ripe: its place in the order in which the node's batches ripened */
    uint64_t held_until; /* ripe: the tick until which it is left for its own thread */
    struct amount kept;  /* what the last scan found protected */

    /* While it is running. */
    struct run {
        int tid;
        bool by_reclaimer; /* of its node, and not from inside another deleter */
        bool stuck;
        bool may_leave_remains;
        uint64_t began;
        struct batch *outer;   /* on the same stack, if a deleter has called a flush */
        struct list behind;    /* see run.c */
        struct batch *remains; /* see home.c; by the thread that runs it */
        unsigned seen_next;    /* the watchdog's notes */
        uint64_t seen_at;
    } run;

    struct entry entries[];
};

#define FOR_EACH_BATCH(batch_, list) FOR_EACH_IN(struct batch, batch_, list, link)

static inline struct batch *batch_at(const struct link *link)
{
    return CONTAINER(link, struct batch, link);
}

/* Move a batch to the back of a list, or out of any for NULL. */
static inline void batch_move(struct batch *batch, struct list *list)
{
    if (batch->list)
        list_remove(batch->list, &batch->link);
    if ((batch->list = list))
        list_append(list, &batch->link);
}

static inline void batch_move_to_front(struct batch *batch, struct list *list)
{
    batch_move(batch, list);
    list->first = &batch->link;
}

/* There must be room. */
ALWAYS_INLINE void batch_append(struct batch *batch, struct entry entry)
{
    unsigned count = batch->count;

    batch->entries[count] = entry;
    if (entry.size)
        batch->bytes += entry.size;
    fence_signals(); /* a fork may cut in, and must find only whole entries */
    batch->count = count + 1;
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

#endif
