/* Policy: what a thread does when it is past its window. See pause.c. */
#ifndef LULL_RECLAIM_PAUSE_H
#define LULL_RECLAIM_PAUSE_H

#include "domain.h"

/*
 * Adjust the window, for so many retires since the last such call. Then pause, if the caller has
 * found it full and may. Needs the node's lock, and drops it meanwhile. Returns false if it has let
 * the thread through instead: the window is still full, and the thread has not waited in full.
 */
bool lull__pause(struct account *account, uint64_t retired, bool may_pause);

#endif
