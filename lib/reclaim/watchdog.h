/* One thread that sees to deleters which do not return. It lives only while a reclaimer does. */
#ifndef LULL_RECLAIM_WATCHDOG_H
#define LULL_RECLAIM_WATCHDOG_H

#include <stdbool.h>

/* A runner is about to call the user's deleters. No node's lock may be held. */
void lull__watchdog_alert(void);

/* The last reclaimer has ended. */
void lull__watchdog_nudge(void);

/* Join it. The next alert starts another. No node's lock may be held. */
void lull__watchdog_dismiss(void);

bool lull__watchdog_running(void);
void lull__watchdog_after_fork(void);

#endif
