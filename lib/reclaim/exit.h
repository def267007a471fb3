/* Keeping deleters away from what exit() destroys. */
#ifndef LULL_RECLAIM_EXIT_H
#define LULL_RECLAIM_EXIT_H

#include "node.h"

/*
 * A worker registers the handler, because its creator may have come from a malloc() inside
 * atexit(). The creator waits a moment for that, in case exit() comes next. Both need the node's
 * lock, and may drop it meanwhile.
 */
void lull__exit_handle(struct node *node);
void lull__exit_await_handler(struct node *node);

/* Whether the caller is in exit(), and has paused the deleters. */
extern LULL_ABI_TLS bool lull__is_exiting;

/* For that thread: keep the pause from running out; or give it its full time again. */
void lull__exit_hold_pause(bool holds);

void lull__exit_before_fork(void);
void lull__exit_after_fork(void);

#endif
