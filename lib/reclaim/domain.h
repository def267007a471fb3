/* What RCU and hazard-pointer domains share: the places that objects are retired to. */
#ifndef LULL_RECLAIM_DOMAIN_H
#define LULL_RECLAIM_DOMAIN_H

#include "queue.h"

#include <lull/retire.h>

enum kind {
    KIND_RCU,
    KIND_HAZPTR
};

/* What a retire names: a domain itself, or one of its cohorts. */
struct bin {
    struct domain *domain; /* written once */

    /* Written under the registry lock. */
    struct queue *_Atomic queues; /* a cohort's */
    struct bin *next_free;
    bool destroyed;

    /* See overflow.c. Written under the lock of node 0. */
    struct queue overflow;
    struct node_list {
        lull_node *first, *last;
    } ripe_nodes, unripe_nodes;
};

/* A domain's presence on one node. */
struct post {
    /* Written once. */
    struct domain *domain;
    struct post *next_in_domain;
    unsigned node;

    /* Written under the node's lock. */
    struct post *next_watched;
    struct queue *watched;
    uint64_t epoch;     /* RCU: what this pass's heavy fence vouches for */
    bool behind;        /* RCU: a full pass could not mark everything */
    uint64_t chased_at; /* RCU: when a pass last looked into a reader that is in the way */
};

struct domain {
    struct bin bin;
    enum kind kind; /* written once */
    struct post first_post;

    /* Written under the registry lock. */
    struct domain *next;
    struct domain *next_free;
    struct post *_Atomic posts;
    struct queue *_Atomic queues; /* its cohorts' too */
    struct bin *free_cohorts;
    _Atomic size_t cohorts;
};

/* Every domain, live or waiting to be reused. Grows under the registry lock. */
extern struct domain *_Atomic lull__domains;

static inline bool is_cohort(const struct bin *bin)
{
    return bin != &bin->domain->bin;
}

/* A cohort's queues, or all of a domain's. */
/* NOLINTBEGIN(bugprone-macro-parentheses): `queue` is being declared */
#define FOR_EACH_QUEUE_IN(queue, bin)                                                              \
    for (struct queue *queue =                                                                     \
             load_acquire(is_cohort(bin) ? &(bin)->queues : &(bin)->domain->queues);               \
         queue; queue = is_cohort(bin) ? queue->next_in_cohort : queue->next_in_domain)
/* NOLINTEND(bugprone-macro-parentheses) */

/* Set up zeroed memory as a domain. The registry lock must be held. */
void lull__domain_enlist(struct domain *domain, enum kind kind);

/* Reuse a destroyed domain, or make one of `size` bytes and init() it. NULL without memory. */
struct domain *lull__domain_create(enum kind kind, size_t size, void (*init)(struct domain *));

/* Reclaim everything, then dismantle(), if any. False if in_use() by anyone but its deleters. */
bool lull__domain_destroy(struct domain *domain, bool (*in_use)(struct domain *),
                          void (*dismantle)(struct domain *));

struct bin *lull__cohort_create(struct domain *domain);
struct bin *lull__cohort_create_unused(struct domain *domain); /* with no history in its queues */
void lull__cohort_destroy(struct bin *cohort);

/* Add a zeroed queue to a bin. The registry lock must be held. False without memory. */
bool lull__bin_add_queue(struct bin *bin, struct queue *queue, unsigned node);

struct tally {
    uint64_t retired, taken, reclaimed, pending_bytes;
};

void lull__tally_add(struct tally *tally, struct queue *queue);
struct tally lull__bin_tally(struct bin *bin);

#endif
