/* A thread with a ring, which serves the connections that it is handed. */
#ifndef WORKER_H
#define WORKER_H

#include <stddef.h>

struct worker;

/* `max_clients` is for all workers together. */
struct worker *worker_start(size_t max_clients);

/* Hand over a connected socket. */
void worker_give(struct worker *worker, int fd);

/* Close its connections, wait for its requests and its thread to end, and free it. */
void worker_stop(struct worker *worker);

#endif
