/*
 * The queue is a list of segments, each an array of slots that are used once. A producer and a
 * consumer each draw the number of a slot from a counter of the segment's, and meet there:
 *
 *     EMPTY -> FULL       the producer has put its item in, and the consumer takes it
 *     EMPTY -> SKIPPED    the consumer came first and will not wait; both draw again
 *
 * So a thread that is preempted, or lost in a fork, holds up only a sleeper that it was to wake. A
 * producer that draws past the end links a new segment with its item already in it, so it cannot be
 * skipped for ever. A consumer that does so moves the head on and retires the segment, which hazard
 * pointers protect.
 *
 * An item may be slow to move, and would then be skipped every time. So one that was skipped stays
 * where it is, and the state of a later slot of the segment says how far back to look: FULL + n.
 *
 * Closing only dismisses the consumers, which a push checks before it draws. One may be past that
 * check. So the consumers of a closed queue skip all the slots that are left, and make END the next
 * segment, before they say that nothing more will come.
 *
 * The first segment is small, for the sake of queues that carry few items. It stays until the end.
 *
 * Whoever pops an item may destroy the queue before its push has returned. So the queue is freed
 * with the last of its segments, and the push's hazard pointer keeps both. A close has none, so the
 * destroy waits for that.
 *
 * A capacity (room.h) and a descriptor (ready-fd.h) are added around all this, and change none of
 * it.
 *
 * Invariant: the head is never beyond the tail. The counters, the states and the links are
 * sequentially consistent, so that "empty" is true at some instant, and no wake-up is lost.
 */
#ifndef LULL_CONTAINERS_QUEUE_H
#define LULL_CONTAINERS_QUEUE_H

#include "protection.h"
#include "ready-fd.h"
#include "room.h"

#include <lull/queue.h>

#include <string.h>

enum state {
    EMPTY,
    SKIPPED,
    FULL
};

struct segment {
    /* Written once. */
    lull_queue *queue;
    char *slots; /* they follow the struct */
    size_t length;
    uint64_t start; /* the sum of the earlier segments' lengths */
    struct segment *_Atomic next;
    lull_node node;

    LINE_APART(from_readers);
    _Atomic size_t pushes;
    LINE_APART(from_producers);
    _Atomic size_t pops;
    LINE_APART(from_consumers);
};

#define END ((struct segment *)1)

/* A slot is its state and then its item. */
typedef _Atomic unsigned slot_t;

struct lull_queue {
    /* Written once. */
    void (*move)(void *to, void *from); /* NULL if the items are pointers */
    void (*deleter)(void *item);
    size_t slot_size;
    size_t item_offset; /* which is also a slot's alignment */
    struct segment *first;
    struct room *room; /* it follows the struct; NULL if there is no capacity */

    /* These change once in a segment. */
    struct segment *_Atomic head, *_Atomic tail;
    _Atomic size_t segments; /* that have not been freed */

    LINE_APART(from_ends);
    struct sleepers consumers;
    struct ready_fd ready;
};

/* NULL without memory. */
struct segment *lull__segment_new(lull_queue *queue, uint64_t start, size_t length);
void lull__segment_free(void *segment);
void lull__segment_retire(struct segment *segment);

/* After a pop has found the queue empty. */
void lull__queue_lower_descriptor(lull_queue *queue);

static inline bool is_closed(const lull_queue *queue)
{
    return sleepers_are_dismissed(&queue->consumers);
}

static inline slot_t *slot_at(const lull_queue *queue, struct segment *segment, size_t index)
{
    return (slot_t *)(segment->slots + index * queue->slot_size);
}

static inline void *item_in(const lull_queue *queue, slot_t *slot)
{
    return (char *)slot + queue->item_offset;
}

/* The item of a slot whose state is FULL or more. */
ALWAYS_INLINE void *item_for(const lull_queue *queue, slot_t *slot, unsigned state)
{
    return (char *)item_in(queue, slot) - (state - FULL) * queue->slot_size;
}

ALWAYS_INLINE void move_item(const lull_queue *queue, void *to, void *from)
{
    if (queue->move)
        queue->move(to, from);
    else
        memcpy(to, from, sizeof(void *));
}

ALWAYS_INLINE struct segment *protect_end(lull_hazptr *h, struct segment *_Atomic const *end)
{
    tsan_release(h);

    struct segment *segment = lull_hazptr_protect(h, end);

    tsan_acquire(segment);
    return segment;
}

static inline void move_on(struct segment *_Atomic *end, struct segment *from, struct segment *to)
{
    atomic_compare_exchange_strong(end, &from, to);
}

#endif
