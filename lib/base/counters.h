/* Counters for rare events, by node. What fast paths do is counted where it is done. */
#ifndef LULL_COUNTERS_H
#define LULL_COUNTERS_H

#include "common.h"
#include "kernel-shims/topology.h"

enum counter {
    STAT_GRACE_PERIODS,
    STAT_HEAVY_FENCES,
    STAT_SCANS,
    STAT_THROTTLED_NS,
    STAT_STALLS,
    COUNTERS,
};

extern struct counters {
    OWN_LINE _Atomic uint64_t of[COUNTERS]; /* any thread on the node */
} lull__counters[MAX_NODES];

static inline void stats_add(enum counter counter, uint64_t amount)
{
    add_relaxed(&lull__counters[lull__topology_current()].of[counter], amount);
}

#endif
