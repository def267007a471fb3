/*
 * Who has what pending.
 *
 * An account is what one thread has pending in one domain on one node, with its descendants: all
 * that those objects' deleters have retired in turn, to whichever domain. The garbage limit applies
 * to it. It passes to the next thread with the thread's struct, so that a stream of short threads
 * is limited like one long one.
 *
 * Each of those threads is a writer in the account, for as long as any of its objects is pending. A
 * writer has three flows, and reclaimers take turns among flows. So nothing waits behind the
 * backlog of a thread that has ended, or behind a chain of descendants.
 *
 *     account->pending     = the sum of its flows' `pending`, and likewise `kept`
 *     account->descendants = the same for its DESCENDANTS flows, less their `kept` and `stalled`
 *     flow->pending        = what is in its batches, but for those that are FILLING or REMAINS
 *     flow->ripe           = the ripe part of that
 *     flow->stalled        = the part that waits for a stalled reader; counted only for descendants
 *
 * Each group of fields names the one file that writes it, under the node's lock.
 */
#ifndef LULL_RECLAIM_ACCOUNT_H
#define LULL_RECLAIM_ACCOUNT_H

#include "batch.h"
#include "budget.h"
#include "lib/base/checks.h"
#include "lib/base/event.h"
#include "lib/thread/thread.h"

enum flow_kind {
    ORDINARY, /* the thread's own objects */
    ANYWHERE, /* those whose deleters may run anywhere */
    DESCENDANTS,
    FLOW_KINDS
};

struct flow {
    /* account.c */
    struct writer *writer;
    struct amount pending, kept, ripe, stalled;
    uint64_t ripe_since; /* when `ripe` was last empty; this and the next by the node's clock */
    /* When it last made progress, or first had a batch under way; plus its waits in the line. */
    uint64_t moved_at;
    unsigned under_way; /* batches that wait for readers or deleters, and not for a timer */
    unsigned running;   /* batches that are RUNNING or EMPTYING */
    bool given_up;      /* it counts as stalled until it moves */

    /* descendants.c */
    bool multiplies; /* as its last turn ended, deleters were retiring more than they freed */

    /* line.c */
    struct list *line; /* node->line, node->held, node->deferred or NULL */
    struct link in_line;
    uint64_t joined_at, due; /* by the node's clock */

    /* lifecycle.c */
    struct list batches;      /* the RIPE ones, the next to run first */
    struct link *last_placed; /* among those, or NULL */
    struct batch *fresh[2];   /* the newest, by `anywhere`, if it is still FRESH */

#if LULL_SELF_CHECKS
    /* check.c */
    struct recount {
        struct amount pending, kept, ripe, stalled;
        unsigned batches, running, under_way;
    } recount;
#endif
};

struct writer {
    /* account.c */
    struct slab *slab; /* NULL for an overflow's */
    struct account *account;
    struct link link;
    int tid;
    size_t batches;

    /* descendants.c */
    struct budget chain_budget;
    uint64_t charged_at, rest_until;

    struct flow flows[FLOW_KINDS];
};

/* Only the account's thread uses this, and without the lock. throttle.c writes it. */
struct credit {
    int64_t objects, bytes; /* what it may retire before the next review */
    int64_t granted;        /* objects, at the last */
    uint64_t unpaced;       /* retires since it was last free to pause */
    uint64_t waited;        /* at the limit, in that time */
    uint64_t let_through;   /* retires since it was last kept to its window or its limit */
    size_t oversize;        /* of the newest object, if that alone reaches the limit */
    uint64_t overdrawn;     /* objects that it has retired at the limit, where it could not wait */
    bool is_overdrawing;
    struct account *next_owed; /* in the thread's list of reviews that were put off */
};

/* window.c */
struct window {
    uint64_t step; /* retires between two reviews, by the thread's rate alone */
    uint64_t adjusted_at, full_at;
};

/* pause.c */
struct pauses {
    uint64_t ended_at;                   /* the last, however short */
    int64_t progress;                    /* the account's, then */
    uint64_t last_free_wait;             /* the part of the last wait that cost nothing */
    struct budget for_waits, for_yields; /* that cost the program time */
    struct budget for_uncounted;         /* sleep that the statistics leave out */
};

/* burst.c */
struct burst {
    uint64_t began; /* by the node's clock */
    uint64_t overload_until, trial_until;
    bool has_rested; /* since its last burst */
};

struct account {
    struct attachment attachment;

    /* Written once. */
    struct node *node;
    struct domain *domain;
    struct thread *thread; /* NULL for one that threads share */

    struct credit credit;
    struct window window;
    struct pauses pauses;
    struct burst burst;

    /* account.c */
    OWN_LINE struct amount pending, kept, descendants;
    int64_t progress;   /* deleters that have returned, less the objects that they retired */
    uint64_t own_freed; /* objects that were not descendants */
    uint64_t resumed_at[FLOW_KINDS]; /* when a stalled flow last moved, by the node's clock */
    struct list writers;
    struct writer *newest_writer;
    struct event moved; /* objects have ripened, or gone */
    struct event freed; /* only the second */

    /* limit.c */
    struct debt {
        int64_t objects; /* as its last wait ended */
        int64_t since;   /* `progress` then */
        bool is_open;    /* it was still past its limit */
        bool grows;      /* if that falls */
    } debt;
    uint64_t passed_at[FLOW_KINDS]; /* when a wait last ended as such a flow stalled, or 0 */

    /* run.c */
    struct cost {
        uint64_t each;      /* the time of one deleter, as estimated */
        uint64_t last_each; /* as measured in the last turn */
        bool sleeps;
    } costs[FLOW_KINDS];

    /* outbox.c */
    uint64_t tick, retires; /* those made under the lock during that tick */

    /* hold.c */
    uint64_t calls_until; /* a tick, while it is in thread->calling; otherwise 0 */
    struct account *next_calling;

#if LULL_SELF_CHECKS
    /* check.c */
    struct {
        bool is_met;
        struct account *next;
    } recount;
#endif
};

#define FOR_EACH_WRITER(writer_, account)                                                          \
    FOR_EACH_IN(struct writer, writer_, &(account)->writers, link)

#define FOR_EACH_FLOW(flow_, writer)                                                               \
    for (struct flow * (flow_) = (writer)->flows; (flow_) < (writer)->flows + FLOW_KINDS; (flow_)++)

/* The caller's account, made on first use. NULL without memory. No lock may be held. */
struct account *lull__account_get(struct domain *domain, struct node *node);

/* Make zeroed memory an account that threads share, with one writer for them all. */
void lull__account_share(struct account *account, struct writer *writer, struct domain *domain);

/* The rest need the node's lock. */

static inline enum flow_kind kind_of(const struct flow *flow)
{
    return (enum flow_kind)(flow - flow->writer->flows);
}

static inline bool is_running(enum batch_state state)
{
    return state == RUNNING || state == EMPTYING;
}

/* A fresh batch may have to wait for LULL_MAX_DELAY, unless it has descendants in it. */
static inline bool is_under_way(const struct flow *flow, enum batch_state state)
{
    return state == SEALED || state == RIPE || is_running(state) ||
           (state == FRESH && kind_of(flow) == DESCENDANTS);
}

static inline struct cost *cost_of(const struct flow *flow)
{
    return &flow->writer->account->costs[kind_of(flow)];
}

/* What is pending and not under a hazard pointer. */
static inline struct amount account_usage(const struct account *account)
{
    return amount_less(account->pending, account->kept);
}

static inline struct amount flow_usage(const struct flow *flow)
{
    return amount_less(flow->pending, flow->kept);
}

/* The same, and not behind a stalled reader either. */
static inline struct amount flow_movable(const struct flow *flow)
{
    return amount_less(flow_usage(flow), flow->stalled);
}

/* The writer for the account's present thread, if that is the caller and has anything pending. */
static inline struct writer *own_writer(const struct account *account)
{
    struct writer *writer = account->newest_writer;

    return writer && writer->tid == lull__thread_id() ? writer : NULL;
}

/* The same, made if need be, or NULL without memory. */
struct writer *lull__writer_get(struct account *account);

/* Free a writer if it has no batch. */
void lull__writer_release(struct writer *writer);

/* A batch of the flow has changed state. */
void lull__flow_count_batch(struct flow *flow, enum batch_state from, enum batch_state to);

/* Objects have come to the flow, or left it. */
void lull__flow_charge(struct flow *flow, struct amount amount);
void lull__flow_discharge(struct flow *flow, struct amount amount);

/* What a batch has of the flow's protected objects, or of its ripe ones, has changed. */
void lull__flow_count_kept(struct flow *flow, struct amount before, struct amount after);
void lull__flow_count_ripe(struct flow *flow, struct amount before, struct amount after);

/* Some descendants now wait for a stalled reader, or no longer do. */
void lull__flow_count_stalled(struct flow *flow, struct amount before, struct amount after);

/* So many deleters have returned, which freed so many objects and retired so many. */
void lull__flow_progress(struct flow *flow, uint64_t returned, uint64_t freed, uint64_t children);

/*
 * For how long a flow has made no progress, from a time on. A wait for its turn does not count
 * while others have theirs. Call the second as it is about to leave the line.
 */
uint64_t lull__flow_still_for(const struct flow *flow, uint64_t since);
void lull__flow_leave_line(struct flow *flow);

/*
 * A flow is stalled if it has made no progress for LULL_STALL_TIMEOUT, or has been given up on. Its
 * own objects make progress as their deleters return, and descendants as their number falls.
 */
bool lull__flow_is_stalled(const struct flow *flow);
void lull__flow_give_up(struct flow *flow);

#endif
