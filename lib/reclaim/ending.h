/* Whether the destroy of a container may wait, and for how long. */
#ifndef LULL_RECLAIM_ENDING_H
#define LULL_RECLAIM_ENDING_H

#include "cohort.h"

/* A destroy in progress. It is on its thread's stack. */
struct ending {
    const void *owner; /* the C++ object that is being destroyed, or NULL */
    struct ending *outer;
    uint64_t waited;
    bool holds_pause;
    bool has_timed_out;

    /* While it is in a deleter and waits for other deleters. Under the lock of node 0. */
    struct link link;
    const void *thread;
    const struct batch *deleting;
    const struct cohort *awaited;
    struct ending *next_reached;
    bool is_reached;
};

/* Whether the caller is in one of a cohort's deleters, or in one that must not block. */
bool lull__may_not_wait_for(const struct cohort *cohort);

void lull__ending_begin(struct ending *ending, const void *owner);
void lull__ending_finish(struct ending *ending);

/* Say that it will wait for a cohort's deleters. False if one of them is waiting for the caller. */
bool lull__ending_await(struct ending *ending, const struct cohort *cohort);

/* Count the time since `since` as spent in waiting, and return the total. It may time out. */
uint64_t lull__ending_count_wait(struct ending *ending, uint64_t since);

/* NULL stands for a wait that has no limit. */
static inline bool has_timed_out(const struct ending *ending)
{
    return ending && ending->has_timed_out;
}

void lull__endings_after_fork(void);

#endif
