/* lull's own threads, and what it needs to know about everyone else's. */
#ifndef LULL_SHIMS_THREADS_H
#define LULL_SHIMS_THREADS_H

#include "cpus.h"
#include "signals.h"

#include <pthread.h>

#define THREAD_NAME_SIZE 16

/* Note the affinity and scheduling that the process starts with. */
void lull__threads_setup(void);
const struct cpus *lull__startup_cpus(void);

/*
 * Start a joinable thread that inherits nothing from its creator: it runs on `cpus`, is scheduled
 * as the process was at start-up, and blocks every signal but those that its own faults raise. All
 * but the last is best effort, and is done by the time this returns 0. Otherwise a negative errno.
 */
int lull__thread_start(pthread_t *thread, void *(*body)(void *), void *arg,
                       const struct cpus *cpus);

/* For a new thread to call first: take a name, and drop the creator's nice value if allowed. */
void lull__thread_begin(const char *name);

int lull__process_id(void);
int lull__thread_id(void);

/* True only if the thread has certainly ended. */
bool lull__thread_gone(int tid);

/* "?" if it cannot be found. */
void lull__thread_name(int tid, char name[THREAD_NAME_SIZE]);

/* The calling thread's stack, or an empty range if that cannot be found. */
void lull__thread_stack(uintptr_t *low, uintptr_t *high);

/* Whether the main thread has exited, and at most `threads` others are left. */
bool lull__only_threads_left(unsigned threads);

#endif
