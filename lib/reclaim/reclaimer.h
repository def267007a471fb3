/* The threads that do a node's work. Hold no node's lock, except where it says so. */
#ifndef LULL_RECLAIM_RECLAIMER_H
#define LULL_RECLAIM_RECLAIMER_H

#include "node.h"

/* Start a node's reclaimers, if it has work and they are not running. */
void lull__reclaimers_ensure(struct node *node);

/* Start those that a retire inside a fork handler could not. */
void lull__reclaimers_catch_up(void);

/* Join the reclaimers of every node that has no work. */
void lull__reclaimers_dismiss(void);

/* Stop counting on a reclaimer, so that the next ensure starts another. Needs its node's lock. */
void lull__reclaimer_stuck(struct helper *reclaimer);

/* These take no lock, and may be called under one. */
bool lull__reclaimers_running(struct node *node);
bool lull__reclaimers_failed(struct node *node); /* no thread could be created */
unsigned lull__reclaimers_total(void);

void lull__reclaimers_after_fork(void);

#endif
