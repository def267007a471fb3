/* What lull's own threads do, between the start and the end that workers.c gives them. */
#ifndef LULL_RECLAIM_WORKER_H
#define LULL_RECLAIM_WORKER_H

#include "lib/base/log.h"
#include "lib/rcu/reader.h"
#include "node.h"

/* A place for one thread. Written under the lock of `node`. */
struct worker {
    /* workers.c */
    struct node *node;
    pthread_t thread;
    enum {
        VACANT,
        STARTING,
        WORKING,
        DISMISSED
    } state;
    bool demoted; /* see struct node */

    /* reclaimer.c */
    struct sleeper sleeper;
};

/* On all nodes. */
extern _Atomic unsigned lull__workers;

/* What a worker remembers from one step to the next. Zeroed at its start. */
struct shift {
    uint64_t runs; /* the node's, as last seen */
    uint64_t had_turn_at, had_work_at;
    uint64_t lonely_at;
    unsigned lonely_checks;
};

/* Each of these needs the node's lock, and may drop it meanwhile. */

/* A reclaimer gives one turn or sleeps once. False if it is to end. */
bool lull__reclaimer_step(struct worker *self, struct shift *shift, bool pass_is_elsewhere);

/* The watchdog looks, and returns how many reclaimers to start. Then it sleeps, or is to end. */
unsigned lull__watchdog_look(struct node *node);
bool lull__watchdog_sleep(struct worker *self, struct shift *shift, bool briefly);

/* In a child, no worker sleeps or watches. */
void lull__reclaimers_after_fork(struct node *node);
void lull__watchdog_after_fork(struct node *node);

/* It has been dismissed, or is demoted and has been replaced. */
static inline bool must_end(const struct worker *self)
{
    return self->state == DISMISSED ||
           (self->demoted && self->node->reclaimers > self->node->demoted);
}

/* The caller has listened first: the lock is dropped for what has to be done before a sleep. */
static inline void doze(struct node *node, struct event *event, uint32_t ticket, uint64_t deadline)
{
    lull__node_unlock(node);
    lull__log_catch_up();
    lull__readers_idle();
    event_wait(event, ticket, deadline);
    node_lock(node);
}

#endif
