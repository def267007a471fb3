/*
 * How lull's threads should be scheduled: as the process was at start-up, and not as the thread
 * that happens to create them. But what has since been done to every thread holds for them too.
 */
#ifndef LULL_SHIMS_SCHEDULING_H
#define LULL_SHIMS_SCHEDULING_H

#include "cpus.h"

#include <sched.h>

#ifndef SCHED_DEADLINE
#define SCHED_DEADLINE 6
#endif

/*
 * A thread id of 0 stands for the caller. `policy` may have SCHED_RESET_ON_FORK set, and is
 * negative if we may not ask.
 */
struct scheduling {
    int policy;
    struct sched_param priority;
};

struct scheduling lull__scheduling_get(int tid);
bool lull__scheduling_set(int tid, struct scheduling scheduling);

static inline int policy_of(struct scheduling scheduling)
{
    return scheduling.policy & ~SCHED_RESET_ON_FORK;
}

/* Note what the process starts with. This comes before the rest. */
void lull__scheduling_setup(void);

/* The CPUs that the process started with and that some thread may still use. */
void lull__process_cpus(struct cpus *cpus);

/* Best effort, and with no call that would change nothing: a seccomp filter might kill for it. */
void lull__scheduling_impose(int tid, const struct cpus *cpus);

/* Whether a thread is SCHED_IDLE, or nicer, where ours should not be. Only root can undo that. */
bool lull__scheduling_is_demoted(int tid);

#endif
