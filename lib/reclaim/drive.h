#ifndef LULL_RECLAIM_DRIVE_H
#define LULL_RECLAIM_DRIVE_H

#include <stdbool.h>

/* Whether lull_poll() is called, and not by this thread. */
bool lull__others_poll(void);

#endif
