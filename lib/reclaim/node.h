/* A NUMA node's share of the reclamation: its lists, its two locks and its timers. */
#ifndef LULL_RECLAIM_NODE_H
#define LULL_RECLAIM_NODE_H

#include "account.h"
#include "lib/base/registry.h"
#include "lib/hazptr/scan.h"
#include "pool.h"

/* The reasons for a pass, which pass.c describes. Each also does the work of those after it. */
enum timer {
    TIMER_TICK, /* LULL_MAX_DELAY has gone by: take back what is lent to threads */
    TIMER_SEAL, /* begin to ripen the fresh batches */
    TIMER_LOOK, /* see whether the readers that were in the way have gone */
    TIMERS
};

/* For the statistics, which are read without a lock. It has one writer at a time. */
struct total {
    _Atomic uint64_t objects, bytes;
};

struct node {
    /* Held through a pass, which may be slow. It comes before the other lock. */
    OWN_LINE pthread_mutex_t pass_lock;
    struct hazards hazards;

    /* Held briefly. It covers the rest of this struct, and the node's accounts and batches. */
    OWN_LINE pthread_mutex_t lock;
    struct event *to_signal; /* once the lock is dropped */
    struct pool pool;
    size_t batches;
    struct total retired, reclaimed;
    uint64_t ticks, serial, turns, runs; /* these only grow */

    struct list outboxes; /* that have batches */
    struct list backlogs; /* likewise */
    struct list line;     /* accounts that wait for a turn */
    struct list holding;  /* accounts whose ripe batches are all left for their own threads */
    struct list running;
    struct account notices; /* see run.c */

    uint64_t timers[TIMERS]; /* 0 if not set */
    uint64_t last_pass;      /* when it ended */
    uint64_t pass_cost;      /* its duration, until a deleter that retires has paid for it */
    uint64_t trim_at;
    uint64_t paused_until; /* for exit() */

    /* See workers.c. */
    unsigned reclaimers, idle_reclaimers;
    unsigned demoted;  /* reclaimers that could not shed their creator's low priority */
    unsigned starting; /* workers that are counted, but may yet fail to start */
    bool threadless;   /* it has no reclaimer, and none could be created */
    bool has_deleters; /* that may block, so it needs a watchdog */
    bool timekeeper;   /* a reclaimer sleeps on `work` until the next timer */
    bool watching;     /* the watchdog will look again without being told */
    struct event work, spare, alarm;
    struct event progress; /* a run has ended, or a worker has started */

    struct outbox *_Atomic every_outbox; /* grows under the registry lock */
};

extern struct node lull__nodes[MAX_NODES];

#define FOR_EACH_NODE(node_)                                                                       \
    for (struct node * (node_) = lull__nodes; (node_) < lull__nodes + topology_nodes(); (node_)++)

/* The node whose reclaimer the caller is, unless it is in a deleter. */
extern LULL_ABI_TLS struct node *lull__reclaiming;

static inline unsigned node_index(const struct node *node)
{
    return (unsigned)(node - lull__nodes);
}

static inline void node_lock(struct node *node)
{
    lull__lock(&node->lock);
}

static inline void node_lock_both(struct node *node)
{
    lull__lock(&node->pass_lock);
    node_lock(node);
}

void lull__node_unlock(struct node *node);

static inline void node_unlock_both(struct node *node)
{
    lull__unlock(&node->pass_lock);
    lull__node_unlock(node);
}

/* The rest need the lock. */

static inline void total_add(struct total *total, struct amount amount)
{
    /* Pairs with the acquires of the statistics: what has been reclaimed is seen as retired. */
    store_release(&total->objects, load_relaxed(&total->objects) + amount.objects);
    store_release(&total->bytes, load_relaxed(&total->bytes) + amount.bytes);
}

static inline bool node_has_notices(const struct node *node)
{
    return node->notices.pending.objects;
}

/* These two make an event a condition variable of the lock. A wait may end early. */
void lull__node_wait(struct node *node, struct event *event, uint64_t deadline);
void lull__node_signal(struct node *node, struct event *event);

/* There is work, or an earlier timer. */
void lull__node_wake(struct node *node);

/* Set a timer, unless it is set for earlier. */
void lull__node_request(struct node *node, enum timer timer, uint64_t time);

/* See that a tick comes within LULL_MAX_DELAY. */
static inline void node_tick_soon(struct node *node)
{
    if (!node->timers[TIMER_TICK])
        lull__node_request(node, TIMER_TICK, clock_now() + lull__settings.max_delay);
}

/* Somebody waits for the fresh batches. That also ends a pause. */
void lull__node_hurry(struct node *node, uint64_t time);

/* When the next pass is due, or NEVER. */
uint64_t lull__node_due(const struct node *node);

/* The oldest ripe batch of one kind, unless it has to wait for another to finish. */
static inline struct batch *account_oldest(const struct account *account, bool anywhere)
{
    bool busy = anywhere ? account->emptying : account->running;

    return busy ? NULL : batch_at(account->ripe[anywhere].first);
}

/*
 * The same, unless it is held for its thread. Nothing is held for a thread that waits for room, and
 * a batch that is held for a safe point must not delay a later one.
 */
static inline struct batch *account_first(const struct account *account, bool anywhere)
{
    struct batch *batch = account_oldest(account, anywhere);
    uint64_t now = account->node->ticks;

    if (!batch || batch->held_until <= now || account->waiters)
        return batch;
    if (anywhere)
        return NULL;
    if (account->excused)
        return batch;
    return batch_at(list_last(batch->list))->held_until <= now ? batch : NULL;
}

/* Put an account where it now belongs: in line, holding or neither. */
void lull__node_offer(struct account *account);

#endif
