/*
 * The lock for everything that happens once for a thread or domain, and the memory for it.
 *
 * Signals are blocked while it is held, so a handler may take it too. It is the innermost lock, and
 * nothing slow or of the user's runs under it.
 */
#ifndef LULL_REGISTRY_H
#define LULL_REGISTRY_H

#include "common.h"

#include <pthread.h>

void lull__registry_lock(void);
void lull__registry_unlock(void);

/*
 * Zeroed memory on a node, in cache lines of its own, or NULL. It is never freed, only reused as
 * the same type, so lists of it can be walked without a lock. The registry lock must be held.
 */
void *lull__arena_take(size_t size, unsigned node);

/* The mutexes that a fork holds are taken through these, which let through a thread that holds them
 * all. */
void lull__lock(pthread_mutex_t *mutex);
void lull__unlock(pthread_mutex_t *mutex);

/* Set across a fork, when the program's own fork handlers may call us. */
extern LULL_ABI_TLS bool lull__holds_every_lock;

#endif
