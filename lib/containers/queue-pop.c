/* The consumers' side of a queue. queue.h explains the protocol. */
#include "queue.h"

/* About a microsecond, which is much less than skipping would cost. */
enum {
    SPINS_FOR_A_SLOT = 50
};

/* The producer that has drawn this slot, if any, is likely to be a few instructions from done. */
static NOINLINE unsigned take_or_skip(lull_queue *queue, slot_t *slot)
{
    int spins = is_closed(queue) ? 0 : SPINS_FOR_A_SLOT;

    while (spins-- && load_relaxed(slot) == EMPTY)
        arch_pause();
    return atomic_exchange(slot, SKIPPED);
}

/* Go past a spent segment, and return 0; or say why there is nothing beyond it. */
static NOINLINE int leave(lull_queue *queue, lull_hazptr *h, struct segment *first)
{
    struct segment *next = atomic_load(&first->next);

    if (!next && !is_closed(queue))
        return -EAGAIN;
    if ((!next && atomic_compare_exchange_strong(&first->next, &next, END)) || next == END) {
        tsan_acquire(&queue->consumers);
        return -EPIPE;
    }
    /* Or a producer could still find it there, and protect it too late for a scan. */
    move_on(&queue->tail, first, next);
    if (atomic_compare_exchange_strong(&queue->head, &first, next)) {
        protect_nothing(h);
        if (first != queue->first)
            lull__segment_retire(first);
    }
    return 0;
}

/* The slot is asked first, which leaves the producers' counter in their cache. */
ALWAYS_INLINE bool is_empty_at(lull_queue *queue, struct segment *first, size_t index)
{
    return load_relaxed(slot_at(queue, first, index)) == EMPTY &&
           atomic_load(&first->pushes) <= index && !is_closed(queue);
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

struct waiting_pop {
    lull_queue *queue;
    lull_hazptr *h;
    void *item;
};

static int try_for_item(void *arg)
{
    struct waiting_pop *pop = arg;
    int error = take(pop->queue, pop->h, pop->item);

    /* It may be about to sleep. */
    if (error == -EAGAIN)
        protect_nothing(pop->h);
    return error;
}

/* This reads nothing that a producer writes before its item is in. */
static bool item_is_likely(void *arg)
{
    struct waiting_pop *pop = arg;
    struct segment *first = protect_end(pop->h, &pop->queue->head);
    size_t index = load_relaxed(&first->pops);

    if (is_closed(pop->queue))
        return true;
    return index < first->length ? load_relaxed(slot_at(pop->queue, first, index)) != EMPTY
                                 : load_relaxed(&first->next) != NULL;
}

static NOINLINE int await_item(lull_queue *queue, lull_hazptr *h, void *item, int64_t nanoseconds)
{
    struct work work = {try_for_item, item_is_likely, &(struct waiting_pop){queue, h, item}};

    return lull__sleepers_await(&queue->consumers, &work, nanoseconds);
}

ALWAYS_INLINE int pop(lull_queue *queue, void *item, int64_t nanoseconds)
{
    lull_hazptr *h = lull_hazptr_acquire();

    if (unlikely(!h))
        return -ENOMEM;

    int error = take(queue, h, item);

    if (error == -EAGAIN && nanoseconds > 0)
        error = await_item(queue, h, item, nanoseconds);
    if (!error && queue->room)
        room_give_back(queue->room);
    let_go(h);
    if (error == -EAGAIN && ready_fd_needs_lowering(&queue->ready))
        lull__queue_lower_descriptor(queue);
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
