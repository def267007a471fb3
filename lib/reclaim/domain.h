/* What RCU and hazard-pointer domains share: the places that objects are retired to. */
#ifndef LULL_RECLAIM_DOMAIN_H
#define LULL_RECLAIM_DOMAIN_H

#include "cohort.h"
#include "node.h"

/* A domain's unripe batches on one node. lifecycle.c writes it, under that node's lock. */
struct backlog {
    struct domain *domain;
    struct node *node;
    struct link link; /* in node->backlogs, while one of the lists has a batch */
    struct list fresh, kept;
    struct amount pending; /* the ripe ones too */
    uint64_t reclaimed;
    uint64_t left_kept_at; /* when a run last ended with some of its batch still to be scanned */
    struct list sealed;    /* written under both of its locks, and so read under either */

    /* looks.c, likewise */
    struct budget budget;
    uint64_t look_time; /* of one, as estimated */
    bool needed_fence;  /* the last did */

    /* pass.c, under the pass lock */
    struct backlog *next_in_pass;
    struct look {
        uint64_t time;
        uint64_t cpu_time; /* of its thread as it began, or 0 */
        bool needs_fence;
    } look;                           /* in this pass */
    uint64_t epoch;                   /* RCU: what this pass's heavy fence vouches for */
    uint64_t rescan_at, rescan_after; /* when to look at `kept` again */
    uint64_t scanned_at;
    struct reader *in_the_way; /* RCU: what the last survey found */
    uint64_t chosen_at;        /* for a report of that */

    /* domain.c, under the node's lock */
    uint64_t reclaimed_by_earlier; /* the part of `reclaimed` from before the last destroy */

    /* growth.c, under the node's lock */
    struct growth {
        uint64_t objects; /* that had been kept for long, at the last sample */
        uint64_t rises, since;
    } growth;
};

#define FIRST_RESCAN (10 * MILLISECOND)

/* A batch may have waited long for its run, while other objects made the rescans rare. */
static inline uint64_t rescan_due(const struct backlog *backlog)
{
    return min_u64(backlog->rescan_at, backlog->left_kept_at > backlog->scanned_at
                                           ? backlog->left_kept_at + FIRST_RESCAN
                                           : NEVER);
}

struct domain {
    struct cohort whole;
    _Atomic size_t users;          /* its maps, and the program's cohorts */
    struct list ripe[MAX_NODES];   /* of `whole` */
    _Atomic bool has_named_cohort; /* or has had */

    /* Written once. One of the two is NULL. */
    struct rcu *rcu;
    struct hazptr *hazptr;
    bool is_default;

    /* Written under the registry lock. */
    struct domain *next;
    struct domain *next_free;

    struct backlog *backlogs[MAX_NODES]; /* each written once, under its node's lock */

    /* So that an intrusive retire needs no memory. */
    struct backlog first_backlog;
    struct account overflow_account;
    struct writer overflow_writer;
};

/* Every domain, live or waiting to be reused. Grows under the registry lock. */
extern struct domain *_Atomic lull__domains;

static inline void domain_add_user(struct domain *domain)
{
    add_relaxed(&domain->users, 1);
}

static inline void domain_drop_user(struct domain *domain)
{
    atomic_fetch_sub_explicit(&domain->users, 1, memory_order_relaxed);
}

/* The program's pointer to it. */
static inline void *domain_address(const struct domain *domain)
{
    return domain->rcu ? (void *)domain->rcu : (void *)domain->hazptr;
}

static inline bool is_whole(const struct cohort *cohort)
{
    return cohort == &cohort->domain->whole;
}

/* Returns as name_set() does. */
static inline int cohort_set_name(struct cohort *cohort, const char *name)
{
    store_relaxed(&cohort->domain->has_named_cohort, true);
    return name_set(&cohort->name, name);
}

static inline bool cohort_has(const struct cohort *cohort, const struct batch *batch)
{
    return batch->label.cohort == cohort || &batch->label.cohort->domain->whole == cohort;
}

static inline struct backlog *backlog_of(const struct batch *batch)
{
    return batch->label.cohort->domain->backlogs[node_index(batch->node)];
}

/* Set up zeroed memory, with its scheme filled in, as a domain. After start-up the registry lock
 * must be held. */
void lull__domain_enlist(struct domain *domain);

/*
 * Reuse a domain from a list of destroyed ones, or take `size` bytes and have init() make one in
 * them. NULL without memory. And put an empty domain on that list.
 */
struct domain *lull__domain_create(struct domain **destroyed, size_t size,
                                   struct domain *(*init)(void *memory));
void lull__domain_release(struct domain **destroyed, struct domain *domain);

/* A domain's backlog, made on first use, or NULL without memory. Needs the node's lock. */
struct backlog *lull__backlog_get(struct domain *domain, struct node *node);

#endif
