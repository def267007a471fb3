/* lull's own threads, and what it needs to know about everyone else's. */
#ifndef LULL_SHIMS_THREADS_H
#define LULL_SHIMS_THREADS_H

#include "cpus.h"
#include "signals.h"

#include <pthread.h>

#define THREAD_NAME_SIZE 16
#define WATCHDOG_NAME "lull-watchdog"
#define RECLAIMER_NAME "lull-reclaim" /* and its node's number */

/*
 * Start a joinable thread that inherits nothing from its creator: it runs on `cpus`, is scheduled
 * as scheduling.h says, and blocks every signal but those that its own faults raise. All but the
 * last is best effort, and is done by the time this returns 0. Otherwise a negative errno, which
 * may be the caller's own trouble and not the process's. With NULL for `cpus` it is left as it is.
 */
int lull__thread_start(pthread_t *thread, void *(*body)(void *), void *arg,
                       const struct cpus *cpus);

/* As scheduling.h has it. */
bool lull__thread_is_demoted(pthread_t thread);

/* For a new thread to call first. */
void lull__thread_begin(const char *name);

int lull__process_id(void);

/* With no system call. In the child of a vfork it is that of the thread whose memory it borrows. */
int lull__thread_id(void);

/* True only if the thread has certainly ended. */
bool lull__thread_gone(int tid);

/* "?" if it cannot be found. */
void lull__thread_name(int tid, char name[THREAD_NAME_SIZE]);

/* Whether any is known, besides the caller, io_uring's, and those of lull's that have a name yet.
 */
bool lull__program_has_other_threads(void);

/* Whether the main thread has exited, and at most `threads` others are left, io_uring's apart. */
bool lull__only_threads_left(unsigned threads);

#endif
