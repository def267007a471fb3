/*
 * The NUMA nodes that have CPUs, numbered densely from 0. Until the table is read, and wherever it
 * cannot be, the machine is one node.
 */
#ifndef LULL_SHIMS_TOPOLOGY_H
#define LULL_SHIMS_TOPOLOGY_H

#include "cpus.h"

#include <stdatomic.h>

/* Nodes past this many share with earlier ones. */
#define MAX_NODES 64

extern _Atomic unsigned lull__topology_nodes;

static inline unsigned topology_nodes(void)
{
    /* Pairs with the release in lull__topology_read(): the tables are complete. */
    return atomic_load_explicit(&lull__topology_nodes, memory_order_acquire);
}

/* Read the table, once. False if there are several nodes, and libnuma cannot be loaded. */
bool lull__topology_read(void);

/* Go back to one node. Nothing may have been placed on another. */
static inline void topology_forget(void)
{
    atomic_store_explicit(&lull__topology_nodes, 1, memory_order_relaxed);
}

/* The node that the caller is running on. Async-signal-safe. */
unsigned lull__topology_current(void);

/* The kernel's number for a node. */
int lull__topology_id(unsigned node);

/* Reduce `set` to its CPUs on a node, unless it has none there. */
bool lull__topology_narrow(struct cpus *set, unsigned node);

/* Ask for untouched pages to be placed on a node. Best effort. */
void lull__topology_prefer(void *pages, size_t size, unsigned node);

#endif
