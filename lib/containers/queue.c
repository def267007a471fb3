/* The calls on a queue as a whole, and its segments' lives. queue.h explains the protocol. */
#include "queue.h"

#include "lib/api/init.h"
#include "lib/base/exceptions.h"
#include "lib/base/log.h"
#include "memory.h"

enum {
    FIRST_SEGMENT_BYTES = 256
};

static size_t segment_size(const lull_queue *queue, size_t length)
{
    return round_up(sizeof(struct segment), MALLOC_ALIGNMENT) +
           (length ? slack_for(queue->item_offset) + length * queue->slot_size : 0);
}

struct segment *lull__segment_new(lull_queue *queue, uint64_t start, size_t length)
{
    struct segment *segment = allocate_zeroed(segment_size(queue, length));

    if (segment) {
        segment->queue = queue;
        segment->slots = align_up(segment + 1, max_u64(queue->item_offset, MALLOC_ALIGNMENT));
        segment->length = length;
        segment->start = start;
        add_relaxed(&queue->segments, 1);
    }
    return segment;
}

void lull__segment_free(void *segment)
{
    lull_queue *queue = ((struct segment *)segment)->queue;

    free(segment);
    /* Pairs with itself: those who protected the other segments have done with the queue. */
    if (atomic_fetch_sub_explicit(&queue->segments, 1, memory_order_acq_rel) == 1)
        free(queue);
}

void lull__segment_retire(struct segment *segment)
{
    lull_hazptr_retire_node(&segment->node, segment, lull__segment_free,
                            segment_size(segment->queue, segment->length), LULL_RUN_ANYWHERE);
}

/* The capacity is 0 for none. */
static lull_queue *create(size_t size, size_t alignment, void (*move)(void *to, void *from),
                          void (*deleter)(void *item), size_t capacity)
{
    KEEP_ERRNO;
    lull_queue *queue = allocate_zeroed(sizeof(*queue) + (capacity ? sizeof(struct room) : 0));

    if (!queue)
        return NULL;
    if (capacity) {
        queue->room = (struct room *)(queue + 1);
        queue->room->capacity = min_u64(capacity, LARGEST_CAPACITY);
    }
    queue->move = move;
    queue->deleter = deleter;
    queue->item_offset = max_u64(alignment, sizeof(slot_t));
    queue->slot_size = round_up(queue->item_offset + size, queue->item_offset);
    queue->first = lull__segment_new(
        queue, 0, excess(FIRST_SEGMENT_BYTES, slack_for(queue->item_offset)) / queue->slot_size);
    if (!queue->first) {
        free(queue);
        return NULL;
    }
    atomic_init(&queue->head, queue->first);
    atomic_init(&queue->tail, queue->first);
    return queue;
}

lull_queue *lull_abi_queue_create(size_t size, size_t alignment, void (*move)(void *to, void *from),
                                  void (*deleter)(void *item))
{
    return create(size, alignment, move, deleter, 0);
}

lull_queue *lull_abi_queue_create_bounded(size_t size, size_t alignment,
                                          void (*move)(void *to, void *from),
                                          void (*deleter)(void *item), size_t capacity)
{
    if (!capacity)
        lull__die(
            "a queue with a capacity of 0 could take no item; give it 1 or more, or no capacity");
    return create(size, alignment, move, deleter, capacity);
}

lull_queue *lull_queue_create(void (*deleter)(void *item))
{
    return create(sizeof(void *), _Alignof(void *), NULL, deleter, 0);
}

lull_queue *lull_queue_create_bounded(void (*deleter)(void *item), size_t capacity)
{
    return lull_abi_queue_create_bounded(sizeof(void *), _Alignof(void *), NULL, deleter, capacity);
}

/*
 * The slots that producers have drawn and consumers have not. The producers' end is read first, so
 * this is never above the capacity, and is 0 only if every earlier push has had its pop.
 */
int64_t lull_queue_length(const lull_queue *queue)
{
    lull_hazptr *h = lull_hazptr_acquire();

    if (!h)
        return -ENOMEM;

    struct segment *last = protect_end(h, &queue->tail);
    uint64_t pushes = last->start + min_u64(atomic_load(&last->pushes), last->length);
    struct segment *first = protect_end(h, &queue->head);
    uint64_t pops = first->start + min_u64(atomic_load(&first->pops), first->length);

    let_go(h);
    return (int64_t)excess(pushes, pops);
}

void lull__queue_lower_descriptor(lull_queue *queue)
{
    lull__ready_fd_lower(&queue->ready);
    if (is_closed(queue) || lull_queue_length(queue))
        ready_fd_raise(&queue->ready);
}

int lull_queue_descriptor(lull_queue *queue)
{
    bool is_new = false;

    /* For its fork handler. */
    lull__init();

    int fd = lull__ready_fd_open(&queue->ready, &is_new);

    if (is_new)
        lull__queue_lower_descriptor(queue);
    return fd;
}

void lull_queue_close(lull_queue *queue)
{
    lull__ready_fd_enter(&queue->ready);
    tsan_release(&queue->consumers);
    sleepers_dismiss(&queue->consumers);
    if (queue->room) {
        sleepers_dismiss(&queue->room->producers);
        sleepers_wake_all(&queue->room->producers);
    }
    ready_fd_raise(&queue->ready);
    lull__ready_fd_leave(&queue->ready);
    sleepers_wake_all(&queue->consumers);
}

bool lull_queue_closed(const lull_queue *queue)
{
    return is_closed(queue);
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
    lull__ready_fd_end(&queue->ready);
    if (load_relaxed(&queue->head) != queue->first)
        lull__segment_retire(queue->first);
    for (struct segment *next, *segment = load_relaxed(&queue->head); segment && segment != END;
         segment = next) {
        next = load_relaxed(&segment->next);
        if (queue->deleter)
            delete_items(queue, segment);
        lull__segment_retire(segment);
    }
}
