#ifndef LULL_SHIMS_CPU_TOUR_H
#define LULL_SHIMS_CPU_TOUR_H

/*
 * A heavy fence without membarrier. Returns 0, or a negative errno if it could not be done: -EBUSY
 * for a SCHED_DEADLINE caller that cannot start a thread.
 */
int lull__cpu_tour(void);

#endif
