/* The beginning and end of lull's own threads. */
#ifndef LULL_RECLAIM_HELPER_H
#define LULL_RECLAIM_HELPER_H

#include "node.h"

/* Written under the lock of `node`. */
struct helper {
    struct node *node;
    void (*body)(struct helper *); /* called with that lock, and returns with it */
    char name[16];

    enum {
        VACANT,
        STARTING,
        RUNNING,
        DISMISSED
    } state;
    pthread_t thread;
    bool stuck; /* a reclaimer whose place another may take, until its deleter returns */
};

/* The calling thread, if it is one. */
extern LULL_ABI_TLS struct helper *lull__helper;

/* Where LULL_RECLAIMER_CPUS and the process's affinity at start-up allow our threads. */
void lull__helper_cpus(struct cpus *cpus);

/* Start a vacant helper. Drops the node's lock meanwhile. Returns 0 or a negative errno. */
int lull__helper_start(struct helper *helper, const struct cpus *cpus);

/* Wake a running helper, whose body must return once DISMISSED, and join it. Drops the lock. */
void lull__helper_dismiss(struct helper *helper, struct event *sleeps_on);

#endif
