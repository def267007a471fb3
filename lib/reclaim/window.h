/* Policy: how much a thread may have pending before it pauses. Each call needs the node's lock. */
#ifndef LULL_RECLAIM_WINDOW_H
#define LULL_RECLAIM_WINDOW_H

#include "domain.h"

/* What the caller has in its window: not what an earlier thread left, nor what is stalled. */
struct pending {
    struct amount all;
    uint64_t ripe, ripe_anywhere; /* objects */
    uint64_t ripe_since;          /* by the node's clock */
    uint64_t still_for;           /* the longest that some of it has made no progress */
    uint64_t deleter_time;        /* the mean */
    bool is_running;              /* one of its deleters is */
};

struct pending lull__window_contents(const struct account *account);
bool lull__window_is_full(const struct account *account, const struct pending *pending);

/* What the account's thread may retire between two reviews. */
struct amount lull__window_step(const struct account *account);

/* The thread has retired so many objects since the last such call, and took so long for each. */
void lull__window_adjust(struct account *account, uint64_t retired, uint64_t time_for_each);

#endif
