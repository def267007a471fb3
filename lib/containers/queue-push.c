/* The producers' side of a queue. queue.h explains the protocol. */
#include "queue.h"

enum {
    SEGMENT_BYTES = 8192,
    FEWEST_SLOTS = 4
};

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

/* Go past a full segment. Returns -EAGAIN if another thread has linked the next. */
static NOINLINE int extend(lull_queue *queue, struct segment *last, void *item)
{
    KEEP_ERRNO;
    struct segment *next = atomic_load(&last->next);

    if (!next) {
        struct segment *fresh =
            lull__segment_new(queue, last->start + last->length,
                              max_u64(SEGMENT_BYTES / queue->slot_size, FEWEST_SLOTS));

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
        lull__segment_free(fresh);
    }
    if (next == END)
        return -EPIPE;
    move_on(&queue->tail, last, next);
    return -EAGAIN;
}

ALWAYS_INLINE int put(lull_queue *queue, lull_hazptr *h, void *item)
{
    while (!is_closed(queue)) {
        struct segment *last = protect_end(h, &queue->tail);
        size_t index = atomic_fetch_add(&last->pushes, 1);
        int error = likely(index < last->length) ? fill(queue, last, index, item) ? 0 : -EAGAIN
                                                 : extend(queue, last, item);

        if (likely(error != -EAGAIN))
            return error;
    }
    return -EPIPE;
}

/* With a place in hand, if the queue has a capacity. */
static int push(lull_queue *queue, void *item)
{
    lull_hazptr *h = lull_hazptr_acquire();
    int error = likely(h) ? put(queue, h, queue->move ? item : &item) : -ENOMEM;

    if (likely(!error)) {
        sleepers_wake_one(&queue->consumers);
        ready_fd_raise(&queue->ready);
    } else if (queue->room) {
        room_give_back(queue->room);
    }
    if (likely(h))
        let_go(h);
    return error;
}

static int try_for_place(void *arg)
{
    lull_queue *queue = arg;

    return is_closed(queue) ? -EPIPE : !queue->room || room_take(queue->room) ? 0 : -EAGAIN;
}

static bool place_is_likely(void *arg)
{
    lull_queue *queue = arg;

    return !room_is_full(queue->room) || is_closed(queue);
}

static int take_place(lull_queue *queue, int64_t nanoseconds)
{
    int error = try_for_place(queue);

    if (unlikely(error == -EAGAIN) && nanoseconds > 0)
        error = lull__sleepers_await(&queue->room->producers,
                                     &(struct work){try_for_place, place_is_likely, queue},
                                     nanoseconds);
    return error == -EAGAIN ? -ETIMEDOUT : error;
}

static NOINLINE int push_with_place(lull_queue *queue, void *item, int64_t nanoseconds)
{
    int error = take_place(queue, nanoseconds);

    return error ? error : push(queue, item);
}

int lull_queue_push_for(lull_queue *queue, void *item, int64_t nanoseconds)
{
    return queue->room ? push_with_place(queue, item, nanoseconds) : push(queue, item);
}

int lull_queue_push(lull_queue *queue, void *item)
{
    return queue->room ? push_with_place(queue, item, INT64_MAX) : push(queue, item);
}

int lull_queue_try_push(lull_queue *queue, void *item)
{
    int error = queue->room ? push_with_place(queue, item, 0) : push(queue, item);

    return error == -ETIMEDOUT ? -EAGAIN : error;
}

int lull_abi_queue_push_made(lull_queue *queue, bool (*make)(void *context, void **item),
                             void *context, int64_t nanoseconds)
{
    int error = take_place(queue, nanoseconds);
    void *item;

    if (error)
        return error;
    if (make(context, &item))
        return push(queue, item);
    if (queue->room)
        room_give_back(queue->room);
    return -ECANCELED;
}
