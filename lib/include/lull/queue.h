/*
 * A first-in, first-out queue of pointers, with or without a capacity, for any number of threads at
 * either end. No call takes a lock of the queue's, each push and pop takes effect at one instant,
 * and its memory follows its length. See lull_queue(3).
 */
#ifndef LULL_QUEUE_H
#define LULL_QUEUE_H

#include <lull/abi.h>

#include <errno.h>

LULL_ABI_BEGIN

typedef struct lull_queue lull_queue;

/*
 * A new, empty queue, or NULL without memory. `deleter` is for the items that are left when it is
 * destroyed, and may be NULL. A bounded one holds at most `capacity` items, counting those that are
 * being pushed or popped. Aborts if that is 0.
 *
 * Context: any thread, read section or deleter.
 */
LULL_ABI_EXPORT lull_queue *lull_queue_create(void (*deleter)(void *item));
LULL_ABI_EXPORT lull_queue *lull_queue_create_bounded(void (*deleter)(void *item), size_t capacity);

/*
 * Delete the items that are left, oldest first, close any descriptor, and free the queue. Nothing
 * else may be calling it, except a push or a close whose effect a pop has already seen. NULL is
 * ignored.
 *
 * Context: as a retire. Runs the queue's deleter.
 */
LULL_ABI_EXPORT void lull_queue_destroy(lull_queue *queue);

/*
 * Add an item, which may be NULL. Returns 0, -ENOMEM, or -EPIPE if the queue is closed. While a
 * bounded queue is full, `push` sleeps, `try_push` returns -EAGAIN, and `push_for` sleeps but
 * returns -ETIMEDOUT after `nanoseconds`. A failure leaves the item with the caller.
 *
 * Context: any thread, read section or deleter; not a signal handler. Signals do not end the sleep.
 */
LULL_ABI_EXPORT int lull_queue_push(lull_queue *queue, void *item);
LULL_ABI_EXPORT int lull_queue_try_push(lull_queue *queue, void *item);
LULL_ABI_EXPORT int lull_queue_push_for(lull_queue *queue, void *item, int64_t nanoseconds);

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
 * Refuse all later pushes, and wake every sleeper at both ends. The items that are there can still
 * be popped. `closed` says whether that has been done.
 *
 * Context: any; async-signal-safe.
 */
LULL_ABI_EXPORT void lull_queue_close(lull_queue *queue);
LULL_ABI_EXPORT bool lull_queue_closed(const lull_queue *queue);

/*
 * How many items there are; exact if no push or pop is under way, and never above the capacity. Or
 * -ENOMEM, as for a pop.
 *
 * Context: any thread, read section or deleter; not a signal handler.
 */
LULL_ABI_EXPORT int64_t lull_queue_length(const lull_queue *queue);

/*
 * A descriptor for poll, epoll or io_uring, which is readable from a push or a close until a pop
 * finds the queue empty. Only wait on it: it stays the queue's, and each call returns the same one.
 * Or a negative errno, such as -EMFILE. A forked child has to ask again, and gets its own.
 *
 * Context: any thread, read section or deleter; not a signal handler.
 */
LULL_ABI_EXPORT int lull_queue_descriptor(lull_queue *queue);

/*
 * For <lull/queue.hpp>: a queue that holds the items themselves. What push and pop take is then the
 * address of one, and of room for one. move() constructs `to` and destroys `from`.
 */
LULL_ABI_EXPORT lull_queue *lull_abi_queue_create(size_t size, size_t alignment,
                                                  void (*move)(void *to, void *from),
                                                  void (*deleter)(void *item));
LULL_ABI_EXPORT lull_queue *lull_abi_queue_create_bounded(size_t size, size_t alignment,
                                                          void (*move)(void *to, void *from),
                                                          void (*deleter)(void *item),
                                                          size_t capacity);

/* A push_for whose item is made once there is room for it. -ECANCELED if make() returns false. */
LULL_ABI_EXPORT int lull_abi_queue_push_made(lull_queue *queue,
                                             bool (*make)(void *context, void **item),
                                             void *context, int64_t nanoseconds);

LULL_ABI_END

#endif
