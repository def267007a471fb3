/* Getting each chain that waits for a grace period to the kernel in one piece. */
#ifndef LULL_URING_CHAIN_H
#define LULL_URING_CHAIN_H

#include <liburing.h>

/* Prepare a poll of `fd` that can be recognized in the queue as a grace request. */
void lull__chain_prep_grace(struct io_uring_sqe *sqe, int fd);

/*
 * Submit whatever must go ahead by itself, and set *kept to the number of SQEs at the end of the
 * queue that must not go yet. The caller submits those between, at once. Returns how many went
 * ahead, or liburing's negative errno.
 */
int lull__chains_arrange(struct io_uring *ring, bool will_wait, unsigned *kept);

#endif
