/* A NUMA node's share of the reclamation: its lists, its two locks, its clock and its timers. */
#ifndef LULL_RECLAIM_NODE_H
#define LULL_RECLAIM_NODE_H

#include "account.h"
#include "lib/base/registry.h"
#include "lib/base/timeouts.h"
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

/* A reclaimer that has nothing to do. */
struct sleeper {
    struct link link;
    struct event event;
    uint64_t wakes_at;
};

/* Each group of fields names the one file that writes it. */
struct node {
    /* Held through a pass, which may be slow. base/locks.h has the order of the locks. */
    OWN_LINE pthread_mutex_t pass_lock;
    struct hazards hazards;

    /* Held briefly. It covers the rest of this struct, and the node's accounts and batches. */
    OWN_LINE pthread_mutex_t lock;

    /* node.c */
    struct event *to_signal; /* once the lock is dropped */
    struct {
        uint64_t elapsed; /* the time for which the process has run, as of... */
        uint64_t read_at;
    } clock;
    uint64_t timers[TIMERS]; /* 0 if not set */
    uint64_t paused_until;   /* for exit() */
    unsigned unchecked;      /* times that the lock has been dropped */

    /* lifecycle.c */
    size_t batches;
    struct total retired, reclaimed;
    uint64_t traffic;      /* objects that have been handed in, plus those that have gone */
    uint64_t serial, runs; /* these only grow */
    struct list backlogs;  /* that have batches */
    struct list running;
    struct list notices; /* the ripe batches of them: see notices.c */
    size_t notice_batches;
    bool delivering;   /* one of those is running */
    bool has_deleters; /* that may block, so it needs a watchdog */

    /* line.c */
    struct list line, held, deferred;
    size_t line_length;
    uint64_t line_moved_at; /* when the last turn began */

    /* pass.c */
    uint64_t ticks;
    uint64_t last_pass; /* when it began */
    uint64_t trim_at;

    /* growth.c */
    uint64_t sampled_at;

    /* eager.c. Those who ask use the atomic ones without the lock. */
    struct {
        uint64_t gave_up_at;
        _Atomic uint64_t asked, served;
        _Atomic bool is_unanswered;
        struct event answered;
    } eager;

    /* looks.c */
    struct budget fence_budget;

    /* outbox.c */
    struct list outboxes;                /* that have batches */
    struct outbox *_Atomic every_outbox; /* grows under the registry lock */

    /* workers.c */
    unsigned reclaimers;
    unsigned cpus;     /* that they may use */
    unsigned demoted;  /* reclaimers that could not shed their creator's low priority */
    unsigned starting; /* workers that are counted, but may yet fail to start */
    bool threadless;   /* it has no reclaimer, and none could be created */

    /* reclaimer.c */
    struct list sleepers; /* the last to fall idle is first, and keeps the time */

    /* watchdog.c */
    bool watching; /* it will look again without being told */

    /* staffing.c */
    bool line_stood;       /* at the watchdog's last look */
    unsigned extra_turns;  /* that may begin however many reclaimers are busy */
    uint64_t was_short_at; /* when a reclaimer was last seen blocked, or a flow overdue */

    struct pool pool;
    struct event alarm;    /* wakes the watchdog */
    struct event progress; /* a run has ended, or a worker has started */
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
    lull__lock(&node->lock, NODE_LOCK);
}

static inline void node_lock_both(struct node *node)
{
    lull__lock(&node->pass_lock, PASS_LOCK);
    node_lock(node);
}

void lull__node_unlock(struct node *node);

static inline void node_unlock_pass(struct node *node)
{
    lull__unlock(&node->pass_lock, PASS_LOCK);
}

static inline void node_unlock_both(struct node *node)
{
    node_unlock_pass(node);
    lull__node_unlock(node);
}

/* A fork takes both locks of every node. */
void lull__node_lock_for_fork(struct node *node);
void lull__node_unlock_after_fork(struct node *node);

/* For CHECK(). */
static inline bool node_is_locked(const struct node *node)
{
    return lull__holds(&node->lock, NODE_LOCK);
}

static inline bool node_has_both_locked(const struct node *node)
{
    return node_is_locked(node) && lull__holds(&node->pass_lock, PASS_LOCK);
}

/* The rest need the lock. */

/* Bring node->clock up to date, and return the real time. base/timeouts.h explains the two. */
uint64_t lull__node_read_clock(struct node *node);

/* These two make an event a condition variable of the lock. A wait may end early. */
void lull__node_wait(struct node *node, struct event *event, uint64_t deadline);
void lull__node_signal(struct node *node, struct event *event);

/* Wake a reclaimer if there is work for it, or an earlier timer than it knows of. */
void lull__node_wake(struct node *node);

/* Set a timer, unless it is set for earlier. */
void lull__node_request(struct node *node, enum timer timer, uint64_t time);

/* Clear a timer if it is set for `now` or earlier, and return whether it was. */
bool lull__node_expire(struct node *node, enum timer timer, uint64_t now);

/* See that a tick comes within LULL_MAX_DELAY. */
static inline void node_tick_soon(struct node *node)
{
    if (!node->timers[TIMER_TICK])
        lull__node_request(node, TIMER_TICK, clock_now() + SETTING(max_delay));
}

/* Start no deleter until a time, or until somebody has to wait for one. */
void lull__node_pause(struct node *node, uint64_t until);

/* As of the last time that its clock was read. */
static inline bool node_is_paused(const struct node *node)
{
    return node->clock.read_at < node->paused_until;
}

/* Somebody waits for the fresh batches. That also ends a pause. */
void lull__node_hurry(struct node *node, uint64_t time);

/* When the next pass is due, or NEVER. */
uint64_t lull__node_due(const struct node *node);

#endif
