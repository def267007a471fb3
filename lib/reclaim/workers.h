/* lull's own threads: each node's reclaimers, and its watchdog. */
#ifndef LULL_RECLAIM_WORKERS_H
#define LULL_RECLAIM_WORKERS_H

#include "kernel-shims/cpus.h"
#include "node.h"

/* Where LULL_RECLAIMER_CPUS and the process's affinity at start-up allow our threads. */
void lull__worker_cpus(struct cpus *cpus);

/* After a retire: see that the node has reclaimers. Needs its lock, and may drop it meanwhile. */
void lull__workers_ensure(struct node *node);

/* The rest need no lock. */

/* Start those that a retire inside a fork handler could not. */
void lull__workers_catch_up(void);

/* Join the threads of every node that has no work. */
void lull__workers_dismiss(void);

void lull__workers_after_fork(void);

#endif
