/*
 * An unbounded first-in, first-out queue of pointers, for any number of threads at either end. No
 * call takes a lock of the queue's, each takes effect at one instant, and its memory follows its
 * length. See lull_queue(3).
 */
#ifndef LULL_QUEUE_H
#define LULL_QUEUE_H

#include <lull/abi.h>

#include <errno.h>

LULL_ABI_BEGIN

typedef struct lull_queue lull_queue;

/*
 * A new, empty queue, or NULL without memory. `deleter` is for the items that are left when it is
 * destroyed, and may be NULL.
 *
 * Context: any thread, read section or deleter.
 */
LULL_ABI_EXPORT lull_queue *lull_queue_create(void (*deleter)(void *item));

/*
 * Delete the items that are left, oldest first, and free the queue. Nothing else may be calling it,
 * except a push or a close whose effect a pop has already seen. NULL is ignored.
 *
 * Context: as a retire. Runs the queue's deleter.
 */
LULL_ABI_EXPORT void lull_queue_destroy(lull_queue *queue);

/*
 * Add an item, which may be NULL. Returns 0, -ENOMEM, or -EPIPE if the queue is closed. A failure
 * leaves the item with the caller.
 *
 * Context: any thread, read section or deleter; not a signal handler. Never waits for a consumer.
 */
LULL_ABI_EXPORT int lull_queue_push(lull_queue *queue, void *item);

/*
 * Take the oldest item into *item, and return 0. If there is none, `try_pop` returns -EAGAIN, and
 * `pop` sleeps until there is, or returns -ETIMEDOUT after `nanoseconds`. INT64_MAX is for ever.
 * Both return -EPIPE once the queue is closed and empty, and -ENOMEM if there is no memory for a
 * hazard pointer. A failure leaves *item alone.
 *
 * Context:  any thread, read section or deleter; not a signal handler. May wait at the garbage
 *           limit as a retire does. Signals do not end the sleep.
 * Ordering: the item's push happens before a return of 0, and a close before -EPIPE.
 */
LULL_ABI_EXPORT int lull_queue_try_pop(lull_queue *queue, void **item);
LULL_ABI_EXPORT int lull_queue_pop(lull_queue *queue, void **item, int64_t nanoseconds);

/*
 * Refuse all later pushes, and wake every sleeper. The items that are there can still be popped.
 *
 * Context: any; async-signal-safe.
 */
LULL_ABI_EXPORT void lull_queue_close(lull_queue *queue);

/*
 * For <lull/queue.hpp>: a queue that holds the items themselves. What push and pop take is then the
 * address of one, and of room for one. move() constructs `to` and destroys `from`.
 */
LULL_ABI_EXPORT lull_queue *lull_abi_queue_create(size_t size, size_t alignment,
                                                  void (*move)(void *to, void *from),
                                                  void (*deleter)(void *item));

LULL_ABI_END

#endif
