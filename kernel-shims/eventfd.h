/* Eventfds that are written once. They are close-on-exec, and never descriptor 0, 1 or 2. */
#ifndef LULL_SHIMS_EVENTFD_H
#define LULL_SHIMS_EVENTFD_H

/* Returns the descriptor, or a negative errno. */
int lull__eventfd_open(void);

/* One with two descriptors. Returns 0 or a negative errno. */
int lull__eventfd_pair(int *theirs, int *ours);

/* Make it readable; and that and then close the descriptor. Cancellation must be disabled. */
void lull__eventfd_signal(int fd);
void lull__eventfd_finish(int fd);

#endif
