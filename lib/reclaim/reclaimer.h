/* What lull's own threads do, between the start and the end that workers.c gives them. */
#ifndef LULL_RECLAIM_RECLAIMER_H
#define LULL_RECLAIM_RECLAIMER_H

#include "node.h"

/* A place for one thread. Written under the lock of `node`. */
struct worker {
    struct node *node;
    pthread_t thread;
    enum {
        VACANT,
        STARTING,
        RUNNING,
        DISMISSED
    } state;
    bool demoted; /* see struct node */
};

/* On all nodes. */
extern _Atomic unsigned lull__workers;

/* Each of these needs the node's lock, and may drop it meanwhile. */

/* The life of a reclaimer, and of a watchdog. staff_up() starts the threads that a node lacks. */
void lull__reclaim(struct worker *self, void (*staff_up)(struct node *));
void lull__watch(struct worker *self, void (*staff_up)(struct node *));

/* How many of a node's reclaimers are not stuck in a deleter. */
unsigned lull__able_reclaimers(struct node *node);

/* Give the kernel all that the node is not using. */
void lull__release_memory(struct node *node);

#endif
