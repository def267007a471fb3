/* Who runs next, and what time it is. scheduler.c explains how that is decided. */
#ifndef SIMULATOR_SCHEDULER_H
#define SIMULATOR_SCHEDULER_H

#include "thread.h"

extern uint64_t now;

/* The guest is about to execute `instruction`. Time passes, and other threads may run first. */
void step(const void *instruction);

/* The caller is spinning, so its turn is wasted. */
void give_way(void);

/* Wait until somebody wakes `channel`, or until a time, which may be NEVER. */
void wait_on(const void *channel, uint64_t until);
void wake_all(const void *channel);
void wake_one(const void *channel);

/* The same wait, but the caller keeps its core if it has one. */
void suspend(const void *channel, uint64_t until);

/* Move the clock and the deadlines on, with no thread running. */
void skip_time(uint64_t duration);

/* Add a thread that will begin with begin() on the given stack, or take one away for good. */
void scheduler_add(struct thread *thread, void (*begin)(void), void *stack, size_t size);
void scheduler_remove(struct thread *thread);

/* Run the threads, from outside them or from one that has been removed. */
_Noreturn void scheduler_run(void);

#endif
