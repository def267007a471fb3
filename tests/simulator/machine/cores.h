/* Which threads have a core, on a host that has only so many. */
#ifndef SIMULATOR_CORES_H
#define SIMULATOR_CORES_H

#include "thread.h"

/* Wait until the caller has a core. */
void core_take(void);

/* Pass a thread's core on, if it has one. */
void core_leave(struct thread *thread);

/* Go behind the threads that have had less time, if the caller's time slice is over. */
void core_share(void);

/* For how long a thread has had a core. */
uint64_t core_time(const struct thread *thread);

/* The time, less that for which the whole process has been stopped. */
uint64_t running_time(void);

#endif
