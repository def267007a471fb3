/* Policy: what a thread does when it is past its window. See pause.c. */
#ifndef LULL_RECLAIM_PAUSE_H
#define LULL_RECLAIM_PAUSE_H

#include "domain.h"

/*
 * Adjust the window, and pause if it is full. The thread has retired so many objects since the last
 * such call. Needs the node's lock, and drops it meanwhile.
 */
void lull__pause(struct account *account, uint64_t retired);

#endif
