/*
 * A timeout counts only time for which the process ran. A CPU quota, a debugger or a paused virtual
 * machine stops the thread that is timing something along with the thread that it times.
 *
 * So whoever times something looks at it at least once in each LONGEST_NAP, and adds up the gaps
 * between looks. A gap that is much longer than that is taken for a pause, and counts for little.
 */
#ifndef LULL_TIMEOUTS_H
#define LULL_TIMEOUTS_H

#include "common.h"
#include "settings.h"

#define LONGEST_NAP (20 * MILLISECOND)

/* How much of the gap between two looks counts. */
static inline uint64_t running_part(uint64_t gap)
{
    return gap <= 2 * LONGEST_NAP ? gap : min_u64(LONGEST_NAP / 2, SETTING(stall_timeout) / 4);
}

/* When to look again at something that has been stuck for `waited`: late by a quarter at most. */
static inline uint64_t backoff(uint64_t waited, uint64_t shortest)
{
    return max_u64(shortest, min_u64(waited / 4, LONGEST_NAP));
}

#endif
