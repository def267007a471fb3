#ifndef LULL_FORK_H
#define LULL_FORK_H

#include <pthread.h>

/* The outermost lock. While it is held the number of nodes does not change. */
extern pthread_mutex_t lull__topology_lock;

void lull__fork_setup(void);

#endif
