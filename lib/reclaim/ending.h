/* Whether the destroy of a container may wait, and for how long. */
#ifndef LULL_RECLAIM_ENDING_H
#define LULL_RECLAIM_ENDING_H

#include "cohort.h"

/* What a destroy waits for. With neither, it is a handle. */
struct awaited {
    const struct cohort *deleters; /* those that other threads are running */
    struct rcu *readers;           /* those from before the cookie */
    uint64_t cookie;
};

/* A destroy in progress. It is on its thread's stack. */
struct ending {
    const void *owner;           /* the C++ object that is being destroyed, or NULL */
    const struct cohort *cohort; /* the container's, for its name; or NULL */
    struct ending *outer;
    uint64_t waited; /* for readers and handles */
    bool holds_pause;

    enum {
        WAITS_ON,
        TIMED_OUT,
        WOULD_DEADLOCK
    } verdict;

    /* From its first wait, if it is inside a deleter. Under the lock of node 0. */
    struct link link;
    const void *thread;
    const struct batch *deleting;
    struct awaited awaited;
    bool is_out_of_time; /* so says a destroy that is waiting for this one's deleter */
    bool is_reached;
    struct ending *next_reached;
};

/* Whether the caller is in one of a cohort's deleters, or in one that must not block. */
bool lull__may_not_wait_for(const struct cohort *cohort);

void lull__ending_begin(struct ending *ending, const void *owner, const struct cohort *cohort);
void lull__ending_finish(struct ending *ending);

/* Call this with no lock after each short wait, which began at `since`. It sets the verdict. */
void lull__ending_review(struct ending *ending, struct awaited awaited, uint64_t since);

/* NULL stands for a wait that is never given up. */
static inline bool has_given_up(const struct ending *ending)
{
    return ending && ending->verdict != WAITS_ON;
}

void lull__endings_after_fork(void);

#endif
