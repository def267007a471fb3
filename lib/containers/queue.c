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
 * Closing only dismisses the sleepers, which a push checks before it draws. One may be past that
 * check. So the consumers of a closed queue skip all the slots that are left, and make END the next
 * segment, before they say that nothing more will come.
 *
 * The first segment is small, for the sake of queues that carry few items. It stays until the end.
 *
 * Whoever pops an item may destroy the queue before its push has returned. So the queue is freed
 * with the last of its segments, and the push's hazard pointer keeps both.
 *
 * Invariant: the head is never beyond the tail. The counters, the states and the links are
 * sequentially consistent, so that "empty" is true at some instant, and no wake-up is lost.
 */
#include "lib/base/exceptions.h"
#include "memory.h"
#include "protection.h"
#include "sleepers.h"

#include <lull/queue.h>

enum state {
    EMPTY,
    SKIPPED,
    FULL
};

enum {
    FIRST_SEGMENT_BYTES = 256,
    SEGMENT_BYTES = 8192,
    FEWEST_SLOTS = 4,

    /* Each is about a microsecond, which is much less than skipping or sleeping would cost. */
    SPINS_FOR_A_SLOT = 50,
    TRIES_BEFORE_SLEEP = 8
};

struct segment {
    /* Written once. */
    lull_queue *queue;
    char *slots; /* they follow the struct */
    size_t length;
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

    /* These change once in a segment. */
    struct segment *_Atomic head, *_Atomic tail;
    _Atomic size_t segments; /* that have not been freed */

    LINE_APART(from_ends);
    struct sleepers sleepers;
};

static size_t segment_size(const lull_queue *queue, size_t length)
{
    return round_up(sizeof(struct segment), MALLOC_ALIGNMENT) +
           (length ? slack_for(queue->item_offset) + length * queue->slot_size : 0);
}

static struct segment *segment_new(lull_queue *queue, size_t length)
{
    struct segment *segment = allocate_zeroed(segment_size(queue, length));

    if (segment) {
        segment->queue = queue;
        segment->slots = align_up(segment + 1, max_u64(queue->item_offset, MALLOC_ALIGNMENT));
        segment->length = length;
        add_relaxed(&queue->segments, 1);
    }
    return segment;
}

static void segment_free(void *segment)
{
    lull_queue *queue = ((struct segment *)segment)->queue;

    free(segment);
    /* Pairs with itself: those who protected the other segments have done with the queue. */
    if (atomic_fetch_sub_explicit(&queue->segments, 1, memory_order_acq_rel) == 1)
        free(queue);
}

static void retire(struct segment *segment)
{
    lull_hazptr_retire_node(&segment->node, segment, segment_free,
                            segment_size(segment->queue, segment->length), LULL_RUN_ANYWHERE);
}

static slot_t *slot_at(const lull_queue *queue, struct segment *segment, size_t index)
{
    return (slot_t *)(segment->slots + index * queue->slot_size);
}

static void *item_in(const lull_queue *queue, slot_t *slot)
{
    return (char *)slot + queue->item_offset;
}

ALWAYS_INLINE void move_item(const lull_queue *queue, void *to, void *from)
{
    if (queue->move)
        queue->move(to, from);
    else
        memcpy(to, from, sizeof(void *));
}

ALWAYS_INLINE struct segment *protect_end(lull_hazptr *h, struct segment *_Atomic *end)
{
    tsan_release(h);

    struct segment *segment = lull_hazptr_protect(h, end);

    tsan_acquire(segment);
    return segment;
}

static void move_on(struct segment *_Atomic *end, struct segment *from, struct segment *to)
{
    atomic_compare_exchange_strong(end, &from, to);
}

ALWAYS_INLINE bool offer(slot_t *slot, unsigned state)
{
    unsigned empty = EMPTY;

    tsan_release(slot);
    return atomic_compare_exchange_strong(slot, &empty, state);
}

/* Offer the item of a skipped slot in a later one. If none is left, give it back to the caller. */
static NOINLINE bool offer_again(const lull_queue *queue, struct segment *segment, size_t skipped,
                                 void *item)
{
    for (size_t index; (index = atomic_fetch_add(&segment->pushes, 1)) < segment->length;)
        if (offer(slot_at(queue, segment, index), FULL + (unsigned)(index - skipped)))
            return true;
    move_item(queue, item, item_in(queue, slot_at(queue, segment, skipped)));
    return false;
}

ALWAYS_INLINE bool fill(const lull_queue *queue, struct segment *segment, size_t index, void *item)
{
    slot_t *slot = slot_at(queue, segment, index);

    move_item(queue, item_in(queue, slot), item);
    return likely(offer(slot, FULL)) || offer_again(queue, segment, index, item);
}

/* The item of a slot whose state is FULL or more. */
ALWAYS_INLINE void *item_for(const lull_queue *queue, slot_t *slot, unsigned state)
{
    return (char *)item_in(queue, slot) - (state - FULL) * queue->slot_size;
}

/* Go past a full segment. Returns -EAGAIN if another thread has linked the next. */
static NOINLINE int extend(lull_queue *queue, struct segment *last, void *item)
{
    KEEP_ERRNO;
    struct segment *next = atomic_load(&last->next);

    if (!next) {
        struct segment *fresh =
            segment_new(queue, max_u64(SEGMENT_BYTES / queue->slot_size, FEWEST_SLOTS));

        if (!fresh)
            return -ENOMEM;
        atomic_init(&fresh->pushes, 1);
        tsan_release(fresh);
        fill(queue, fresh, 0, item);
        if (atomic_compare_exchange_strong(&last->next, &next, fresh)) {
            move_on(&queue->tail, last, fresh);
            return 0;
        }
        move_item(queue, item, item_in(queue, slot_at(queue, fresh, 0)));
        segment_free(fresh);
    }
    if (next == END)
        return -EPIPE;
    move_on(&queue->tail, last, next);
    return -EAGAIN;
}

ALWAYS_INLINE int put(lull_queue *queue, lull_hazptr *h, void *item)
{
    while (!sleepers_are_dismissed(&queue->sleepers)) {
        struct segment *last = protect_end(h, &queue->tail);
        size_t index = atomic_fetch_add(&last->pushes, 1);
        int error = likely(index < last->length) ? fill(queue, last, index, item) ? 0 : -EAGAIN
                                                 : extend(queue, last, item);

        if (likely(error != -EAGAIN))
            return error;
    }
    return -EPIPE;
}

int lull_queue_push(lull_queue *queue, void *item)
{
    lull_hazptr *h = lull_hazptr_acquire();

    if (unlikely(!h))
        return -ENOMEM;

    int error = put(queue, h, queue->move ? item : &item);

    if (likely(!error))
        sleepers_wake_one(&queue->sleepers);
    let_go(h);
    return error;
}

/* The producer that has drawn this slot, if any, is likely to be a few instructions from done. */
static NOINLINE unsigned take_or_skip(lull_queue *queue, slot_t *slot)
{
    int spins = sleepers_are_dismissed(&queue->sleepers) ? 0 : SPINS_FOR_A_SLOT;

    while (spins-- && load_relaxed(slot) == EMPTY)
        arch_pause();
    return atomic_exchange(slot, SKIPPED);
}

/* Go past a spent segment, and return 0; or say why there is nothing beyond it. */
static NOINLINE int leave(lull_queue *queue, lull_hazptr *h, struct segment *first)
{
    struct segment *next = atomic_load(&first->next);

    if (!next && !sleepers_are_dismissed(&queue->sleepers))
        return -EAGAIN;
    if ((!next && atomic_compare_exchange_strong(&first->next, &next, END)) || next == END) {
        tsan_acquire(&queue->sleepers);
        return -EPIPE;
    }
    /* Or a producer could still find it there, and protect it too late for a scan. */
    move_on(&queue->tail, first, next);
    if (atomic_compare_exchange_strong(&queue->head, &first, next)) {
        protect_nothing(h);
        if (first != queue->first)
            retire(first);
    }
    return 0;
}

/* The slot is asked first, which leaves the producers' counter in their cache. */
ALWAYS_INLINE bool is_empty_at(lull_queue *queue, struct segment *first, size_t index)
{
    return load_relaxed(slot_at(queue, first, index)) == EMPTY &&
           atomic_load(&first->pushes) <= index && !sleepers_are_dismissed(&queue->sleepers);
}

ALWAYS_INLINE int take(lull_queue *queue, lull_hazptr *h, void *item)
{
    for (;;) {
        struct segment *first = protect_end(h, &queue->head);
        size_t index = atomic_load(&first->pops);

        if (unlikely(index >= first->length)) {
            int error = leave(queue, h, first);

            if (error)
                return error;
            continue;
        }
        if (is_empty_at(queue, first, index))
            return -EAGAIN;
        if (unlikely((index = atomic_fetch_add(&first->pops, 1)) >= first->length))
            continue;

        slot_t *slot = slot_at(queue, first, index);
        /* Pairs with the exchange in offer(): the item is complete. */
        unsigned state = load_acquire(slot);

        if (likely(state == FULL) || (state = take_or_skip(queue, slot)) >= FULL) {
            tsan_acquire(slot);
            move_item(queue, item, item_for(queue, slot, state));
            return 0;
        }
    }
}

static NOINLINE int take_again(lull_queue *queue, lull_hazptr *h, void *item)
{
    return take(queue, h, item);
}

static NOINLINE int take_by(lull_queue *queue, lull_hazptr *h, void *item, uint64_t deadline)
{
    int error = -EAGAIN;

    for (int tries = 0; error == -EAGAIN && tries < TRIES_BEFORE_SLEEP; tries++) {
        for (int spins = 0; spins < SPINS_FOR_A_SLOT / 4; spins++)
            arch_pause();
        error = take_again(queue, h, item);
    }
    while (error == -EAGAIN && clock_now() < deadline) {
        uint32_t ticket = sleepers_enter(&queue->sleepers);

        if ((error = take_again(queue, h, item)) == -EAGAIN) {
            protect_nothing(h);
            sleepers_wait(&queue->sleepers, ticket, deadline);
        }
        sleepers_leave(&queue->sleepers);
        /* Even after the deadline, since a wake-up may have been spent on us. */
        if (error == -EAGAIN)
            error = take_again(queue, h, item);
    }
    return error;
}

ALWAYS_INLINE int pop(lull_queue *queue, void *item, int64_t nanoseconds)
{
    lull_hazptr *h = lull_hazptr_acquire();

    if (unlikely(!h))
        return -ENOMEM;

    int error = take(queue, h, item);

    if (error == -EAGAIN && nanoseconds > 0)
        error = take_by(queue, h, item,
                        nanoseconds == INT64_MAX ? NEVER : clock_now() + (uint64_t)nanoseconds);
    let_go(h);
    return error;
}

int lull_queue_try_pop(lull_queue *queue, void **item)
{
    return pop(queue, item, 0);
}

int lull_queue_pop(lull_queue *queue, void **item, int64_t nanoseconds)
{
    int error = pop(queue, item, nanoseconds);

    return error == -EAGAIN ? -ETIMEDOUT : error;
}

void lull_queue_close(lull_queue *queue)
{
    tsan_release(&queue->sleepers);
    sleepers_dismiss(&queue->sleepers);
}

lull_queue *lull_abi_queue_create(size_t size, size_t alignment, void (*move)(void *to, void *from),
                                  void (*deleter)(void *item))
{
    KEEP_ERRNO;
    lull_queue *queue = allocate_zeroed(sizeof(*queue));

    if (!queue)
        return NULL;
    queue->move = move;
    queue->deleter = deleter;
    queue->item_offset = max_u64(alignment, sizeof(slot_t));
    queue->slot_size = round_up(queue->item_offset + size, queue->item_offset);
    queue->first = segment_new(queue, excess(FIRST_SEGMENT_BYTES, slack_for(queue->item_offset)) /
                                          queue->slot_size);
    if (!queue->first) {
        free(queue);
        return NULL;
    }
    atomic_init(&queue->head, queue->first);
    atomic_init(&queue->tail, queue->first);
    return queue;
}

lull_queue *lull_queue_create(void (*deleter)(void *item))
{
    return lull_abi_queue_create(sizeof(void *), _Alignof(void *), NULL, deleter);
}

static NOINLINE void delete_items(const lull_queue *queue, struct segment *segment)
{
    NO_CANCELLATION;

    for (size_t index = load_relaxed(&segment->pops); index < segment->length; index++) {
        slot_t *slot = slot_at(queue, segment, index);
        unsigned state = load_relaxed(slot);

        if (state >= FULL) {
            void *item = item_for(queue, slot, state);

            queue->deleter(queue->move ? item : *(void **)item);
            STOP_EXCEPTIONS(deleter);
        }
    }
}

void lull_queue_destroy(lull_queue *queue)
{
    KEEP_ERRNO;

    if (!queue)
        return;
    if (load_relaxed(&queue->head) != queue->first)
        retire(queue->first);
    for (struct segment *next, *segment = load_relaxed(&queue->head); segment && segment != END;
         segment = next) {
        next = load_relaxed(&segment->next);
        if (queue->deleter)
            delete_items(queue, segment);
        retire(segment);
    }
}
