/*
 * lull's locks, in the order in which a thread may take them:
 *
 *     topology   reading the NUMA nodes, once                 api/fork.h
 *     pass       a node's, for deciding what is ripe          reclaim/node.h
 *     node       a node's lists and counts                    reclaim/node.h
 *     gate       in front of the registry lock                base/registry.h
 *     registry   what is made once for a thread or domain     base/registry.h
 *
 * A thread holds at most one of each kind, and none while it calls a deleter or waits for a reader.
 * The exception is a fork, which takes all but the last: both of one node's, then the next node's.
 *
 * A map shard's latch, a hazard-pointer domain's `growing` mutex, and the locks of lull-uring and
 * of liburcu's interface are never taken under one of these.
 */
#ifndef LULL_LOCKS_H
#define LULL_LOCKS_H

#include "checks.h"

#include <pthread.h>

/* The registry lock is no mutex, and has calls of its own. */
enum lock_kind {
    TOPOLOGY_LOCK,
    PASS_LOCK,
    NODE_LOCK,
    GATE_LOCK,
    LOCK_KINDS
};

/* Set across a fork, when the program's own fork handlers may call us. */
extern LULL_ABI_TLS bool lull__holds_every_lock;

/* The first two let the forking thread through, and the third fails for it. */
void lull__lock(pthread_mutex_t *mutex, enum lock_kind kind);
void lull__unlock(pthread_mutex_t *mutex, enum lock_kind kind);
bool lull__try_lock(pthread_mutex_t *mutex, enum lock_kind kind);

/* For CHECK(). The forking thread passes both. */
bool lull__holds(const pthread_mutex_t *mutex, enum lock_kind kind);
bool lull__holds_no_lock(void);

#endif
