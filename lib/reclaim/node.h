/* A NUMA node's share of the reclamation. node.c explains how the work is divided. */
#ifndef LULL_RECLAIM_NODE_H
#define LULL_RECLAIM_NODE_H

#include "domain.h"
#include "lib/event.h"
#include "lib/registry.h"

/* A thread that is running one queue's deleters. On its stack; written under the node's lock. */
struct runner {
    struct queue *queue;
    struct runner *next;  /* on the node */
    struct runner *outer; /* on the same stack, if a deleter has called destroy */
    int tid;
    struct helper *helper;       /* if the thread is one of ours */
    uint64_t first;              /* the head when it began */
    uint64_t seen_head, seen_at; /* the watchdog's notes */
};

struct node {
    OWN_LINE pthread_mutex_t lock;

    /* Written under the lock. */
    struct post *watched;
    struct line {
        struct queue *first, *last;
    } ready, overrun;
    struct runner *runners;
    uint64_t ran;      /* deleters, by runners that have finished */
    uint64_t full_due; /* when to make a full pass, if anything is watched */
    uint64_t due;      /* when to make any pass */
    uint64_t last_pass;
    struct hazards hazards;

    /* Written by any thread. */
    OWN_LINE _Atomic bool kicked; /* make a full pass now */
    _Atomic int batch_cpu;        /* where the last kick came from, or -1 if it cannot wait */
    _Atomic bool napping;         /* a reclaimer is about to wake by itself */
    struct event work;            /* reclaimers sleep on this */
    struct event progress;        /* a runner has finished */
    struct queue *_Atomic queues; /* every one; grows under the registry lock */
};

extern struct node lull__nodes[MAX_NODES];

/* The caller's innermost runner. */
extern LULL_ABI_TLS struct runner *lull__runner;

static inline unsigned node_index(const struct node *node)
{
    return (unsigned)(node - lull__nodes);
}

static inline void node_lock(struct node *node)
{
    lull__lock(&node->lock);
}

static inline void node_unlock(struct node *node)
{
    lull__unlock(&node->lock);
}

/* Whether some queue is in line for a runner. Needs the lock. */
static inline bool node_has_line(const struct node *node)
{
    return node->ready.first || node->overrun.first;
}

static inline void node_mark_kicked(struct node *node, int cpu)
{
    store_relaxed(&node->batch_cpu, cpu);
    /* Pairs with the exchange before a pass, which then sees the retires of all who have kicked. */
    atomic_exchange(&node->kicked, true);
}

/* Have a full pass made now. */
static inline void node_kick(struct node *node)
{
    node_mark_kicked(node, -1);
    event_signal(&node->work);
}

/* The same for a full batch, which can wait for the end of a nap. */
void lull__node_kick_for_batch(struct node *node);

/* The rest need the node's lock. Those that run deleters or report stalls drop it meanwhile. */

/* Open a queue, and see that a pass comes within LULL_MAX_DELAY. */
void lull__node_watch(struct node *node, struct queue *queue);

/* Line a queue up for a runner, if it has ripe objects and is not lent. */
void lull__node_offer(struct node *node, struct queue *queue);

static inline bool queue_is_runnable(struct queue *queue)
{
    return !queue->runner && !queue->on_loan &&
           load_relaxed(&queue->head) < load_relaxed(&queue->ripe);
}

/* Run a slice of at most `budget` deleters from a queue that has no consumer. Returns how many. */
size_t lull__node_run(struct node *node, struct queue *queue, size_t budget);

/* Make a pass if one is due, and run the next slice if there is one. Returns how many ran. */
size_t lull__node_work(struct node *node, size_t budget);

/* When there will next be work: 0 for now, or NEVER. */
uint64_t lull__node_next_work(struct node *node);

/* A number that grows with every deleter that a runner starts. */
uint64_t lull__node_progress(struct node *node);

/* Give back memory, if nothing is watched. */
void lull__node_trim(struct node *node);

void lull__node_after_fork(struct node *node);

#endif
