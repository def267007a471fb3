/*
 * An eventfd that is made readable and unreadable any number of times. No call blocks or is a
 * cancellation point, and all are async-signal-safe.
 */
#ifndef LULL_SHIMS_POLLABLE_H
#define LULL_SHIMS_POLLABLE_H

/* Returns the descriptor, or a negative errno. It is close-on-exec, and never 0, 1 or 2. */
int lull__pollable_open(void);

void lull__pollable_set(int fd);
void lull__pollable_clear(int fd);

#endif
