/*
 * Taking locks only to look. A dump must end even if a lock never comes free, as when a debugger
 * has stopped its holder, so it gives up on each after a moment, and does not try that one again.
 */
#ifndef LULL_PATIENCE_H
#define LULL_PATIENCE_H

#include "kernel-shims/topology.h"
#include "locks.h"

/* NULL stands for waiting as long as it takes. */
struct patience {
    bool has_given_up; /* on anything */
    bool on_registry;
    bool on_node[MAX_NODES];
};

/* Each returns whether it has the lock. */
bool lull__lock_patiently(struct patience *patience, pthread_mutex_t *mutex, enum lock_kind kind,
                          unsigned node);

/* Without the gate. */
bool lull__registry_lock_patiently(struct patience *patience);

#endif
