/*
 * The lock for everything that happens once for a thread or domain, and the memory for it.
 * Nothing slow or of the user's runs under it, and signals are blocked meanwhile.
 *
 * A signal handler's first read section needs it. So a fork must not hold it: the fork goes on to
 * wait for malloc()'s lock, which the interrupted thread may have. A fork holds a gate in front of
 * the lock instead. Readers go round the gate, and keep things sound wherever the fork cuts in.
 */
#ifndef LULL_REGISTRY_H
#define LULL_REGISTRY_H

#include "locks.h"

void lull__registry_lock(void);
void lull__registry_unlock(void);

/* The same lock without the gate. Async-signal-safe. */
void lull__registry_lock_ungated(void);
void lull__registry_unlock_ungated(void);
bool lull__registry_try_lock(void);

/*
 * SIGSYS cannot be blocked, so a handler that reads may cut in at any system call under the lock.
 * It is let in, and must make no system call itself. Then this is true.
 */
bool lull__registry_is_reentered(void);

/* For CHECK(). */
bool lull__registry_is_locked(void);

/* For fork. Signals are blocked in between, so that no handler finds the child unrepaired. */
void lull__registry_close_gate(void);
void lull__registry_seize_gate(void); /* in a child, from whoever had it */
void lull__registry_open_gate(void);
void lull__registry_after_fork(void);
bool lull__in_unrepaired_child(void);

/*
 * Zeroed memory on a node, in cache lines of its own, or NULL. It is never freed, only reused as
 * the same type, so lists of it can be walked without a lock. The registry lock must be held.
 */
void *lull__arena_take(size_t size, unsigned node);

/* The same for a reader, which cannot fail. It may draw on a reserve; NULL once that has gone. */
void *lull__arena_take_for_reader(size_t size, unsigned node);

/* How many forks lie between this process and the one that loaded lull. */
extern unsigned lull__forks;

#endif
