/*
 * The queue. All threads share one for the round, which a child goes on using, and an act may make
 * one of its own. A producer numbers its messages, and is played by one thread at a time, so its
 * order must also hold from a thread that has ended to the next.
 */
#include "torture.h"

#include <lull/queue.h>

#include <errno.h>
#include <sched.h>
#include <stdlib.h>

enum {
    PRODUCERS = 8,
    LONG_RUN = 1500,  /* more than two segments */
    LONGEST = 20000,  /* above this length, producers stop */
    MOST_HELPERS = 3, /* at each end of an act's own queue */
};

struct producer {
    _Atomic bool is_taken;
    uint64_t sent;            /* the last number that was pushed; they begin at 1 */
    _Atomic uint64_t popped;  /* a number whose pop has returned */
    _Atomic uint64_t arrived; /* the sum of the numbers that were popped or deleted */
    uint64_t deleted;         /* the last number that the destroy deleted */
};

struct message {
    struct producer *producer;
    uint64_t number; /* 0 once it has arrived */
    uint64_t check;  /* its complement */
};

/*
 * A push is counted after it has succeeded, and a pop from before it begins unless it fails. So
 * there are at least `pushes - pops` items, even in a child that has lost threads inside either.
 */
struct tracked_queue {
    lull_queue *queue;
    _Atomic int64_t pushes, pops;
    _Atomic bool is_closing, is_closed; /* set before and after the close */
    struct producer producers[PRODUCERS];
};

static struct tracked_queue shared;

static void message_free(struct message *message)
{
    volatile struct message *seen = message;

    PROMISE(seen->check == ~seen->number, "a queue gives each item once, and complete");
    atomic_fetch_add_explicit(&message->producer->arrived, seen->number, memory_order_relaxed);
    seen->number = 0;
    free(message);
}

static void message_delete(void *item)
{
    struct message *message = item;
    struct producer *producer = message->producer;

    PROMISE(message->number > producer->deleted && message->number > producer->popped,
            "a destroy deletes the items that are left, oldest first");
    producer->deleted = message->number;
    message_free(message);
}

static void tracked_init(struct tracked_queue *tracked)
{
    *tracked = (struct tracked_queue){.queue = lull_queue_create(message_delete)};
    REQUIRE(tracked->queue);
}

/* After the destroy, and the end of every push. */
static void check_all_arrived(const struct tracked_queue *tracked)
{
    for (size_t i = 0; i < PRODUCERS; i++) {
        const struct producer *producer = &tracked->producers[i];

        PROMISE(producer->arrived == producer->sent * (producer->sent + 1) / 2,
                "each item that was pushed is popped or deleted, once");
    }
}

static int push(struct tracked_queue *tracked, struct producer *producer)
{
    struct message *message = malloc(sizeof(*message));
    bool was_closed = tracked->is_closed;

    REQUIRE(message);
    *message = (struct message){producer, producer->sent + 1, ~(producer->sent + 1)};

    int error = lull_queue_push(tracked->queue, message);

    PROMISE(error == -ENOMEM  ? weather.famine
            : error == -EPIPE ? tracked->is_closing
                              : !error && !was_closed,
            "a push succeeds until the queue is closed, and never after");
    if (error) {
        free(message);
    } else {
        producer->sent++;
        tracked->pushes++;
    }
    return error;
}

static void push_some(struct tracked_queue *tracked, uint64_t count)
{
    struct producer *producer = &tracked->producers[dice(PRODUCERS)];

    if (atomic_exchange(&producer->is_taken, true))
        return;
    for (; count && tracked->pushes - tracked->pops < LONGEST; count--) {
        if (push(tracked, producer) == -EPIPE)
            break;
        if (one_in(16))
            dawdle();
    }
    producer->is_taken = false;
}

/* A pop that waits for so long, or a try_pop for a negative time. */
static int pop(struct tracked_queue *tracked, void **item, int64_t nanoseconds)
{
    int64_t pushes = tracked->pushes;
    bool was_closed = tracked->is_closed;
    double start = nanoseconds > 0 ? seconds_now() : 0;

    tracked->pops++;

    int error = nanoseconds < 0 ? lull_queue_try_pop(tracked->queue, item)
                                : lull_queue_pop(tracked->queue, item, nanoseconds);

    if (!error)
        return 0;

    int64_t pops = --tracked->pops;

    PROMISE(!*item, "a pop that fails leaves its item alone");
    if (error == -ENOMEM) {
        PROMISE(weather.famine, "a pop lacks memory only in a famine");
        return error;
    }
    PROMISE(pops >= pushes, "a pop finds nothing only if the queue was empty");
    PROMISE(error == -EPIPE ? tracked->is_closing
                            : !was_closed && error == (nanoseconds < 0 ? -EAGAIN : -ETIMEDOUT),
            "a pop says whether the empty queue is closed");
    /* A microsecond is allowed for rounding. */
    PROMISE(error != -ETIMEDOUT || (seconds_now() - start) * 1e9 + 1000 >= (double)nanoseconds,
            "a pop sleeps for its whole time, whatever signals come");
    return error;
}

/* Stops at the first failure, and returns it. */
static int pop_some(struct tracked_queue *tracked, uint64_t count, int64_t nanoseconds)
{
    uint64_t latest[PRODUCERS];

    for (size_t i = 0; i < PRODUCERS; i++)
        latest[i] = tracked->producers[i].popped;
    for (; count; count--) {
        void *item = NULL;
        int error = pop(tracked, &item, nanoseconds);

        if (error)
            return error;

        struct message *message = item;
        size_t i = (size_t)(message->producer - tracked->producers);

        PROMISE(i < PRODUCERS && message->number > latest[i],
                "a queue gives each item once, in its producer's order");
        tracked->producers[i].popped = latest[i] = message->number;
        message_free(message);
    }
    return 0;
}

static uint64_t any_count(void)
{
    return 1 + dice(one_in(16) ? LONG_RUN : 8);
}

void queue_open(void)
{
    tracked_init(&shared);
}

void queue_close(void)
{
    lull_queue_destroy(shared.queue);
    check_all_arrived(&shared);
}

void queue_push(enum context context)
{
    (void)context;
    push_some(&shared, any_count());
}

void queue_pop(enum context context)
{
    bool sleeps = context == IN_THREAD && one_in(4);

    pop_some(&shared, any_count(), sleeps ? (int64_t)dice(200000) : -1);
}

void queue_pop_all(void)
{
    pop_some(&shared, UINT64_MAX, -1);
}

/* Keep the queue nearly empty, so that consumers overtake producers that are inside a push. */
void queue_relay(enum context context)
{
    (void)context;
    for (uint64_t left = dice(LONG_RUN); left; left--) {
        push_some(&shared, 1);
        pop_some(&shared, LONG_RUN, -1);
    }
}

static void *produce(void *tracked)
{
    signals_start();
    push_some(tracked, dice(LONG_RUN));
    signals_stop();
    return NULL;
}

static void *consume_until_closed(void *tracked)
{
    signals_start();
    while (pop_some(tracked, UINT64_MAX, INT64_MAX) != -EPIPE)
        continue;
    signals_stop();
    return NULL;
}

static uint64_t sum_arrived(const struct tracked_queue *tracked)
{
    uint64_t sum = 0;

    for (size_t i = 0; i < PRODUCERS; i++)
        sum += tracked->producers[i].arrived;
    return sum;
}

/* A wake-up that is lost shows as a hang, since these consumers sleep for ever. */
static void close_among_threads(struct tracked_queue *tracked)
{
    pthread_t helpers[2 * MOST_HELPERS];
    size_t count = 0;

    for (uint64_t left = 1 + dice(MOST_HELPERS); left; left--)
        helpers[count++] = helper_start(consume_until_closed, tracked);
    for (uint64_t left = dice(4), sum = sum_arrived(tracked); left; left--) {
        dawdle();
        if (!push(tracked, tracked->producers))
            sum += tracked->producers->sent;
        while (sum_arrived(tracked) != sum)
            sched_yield();
    }
    for (uint64_t left = dice(MOST_HELPERS + 1); left; left--)
        helpers[count++] = helper_start(produce, tracked);
    push_some(tracked, any_count());
    tracked->is_closing = true;
    lull_queue_close(tracked->queue);
    tracked->is_closed = true;
    push_some(tracked, 1);
    while (count)
        helper_join(helpers[--count]);
    /* Before the destroy, which would find an item that the consumers were denied. */
    check_all_arrived(tracked);
    lull_queue_destroy(tracked->queue);
}

static void *reply(void *arg)
{
    struct tracked_queue *tracked = arg;

    dawdle();
    while (push(tracked, tracked->producers))
        continue;
    return NULL;
}

/* The push may not have returned. */
static void destroy_on_reply(struct tracked_queue *tracked)
{
    pthread_t helper = helper_start(reply, tracked);

    while (pop_some(tracked, 1, INT64_MAX))
        continue;
    lull_queue_destroy(tracked->queue);
    helper_join(helper);
}

static void destroy_with_items_left(struct tracked_queue *tracked)
{
    for (uint64_t left = dice(4); left; left--) {
        push_some(tracked, any_count());
        pop_some(tracked, any_count() / 2, -1);
    }
    lull_queue_destroy(tracked->queue);
}

void queue_live_and_destroy(enum context context)
{
    struct tracked_queue tracked;

    tracked_init(&tracked);
    if (context != IN_THREAD || one_in(2))
        destroy_with_items_left(&tracked);
    else if (one_in(2))
        close_among_threads(&tracked);
    else
        destroy_on_reply(&tracked);
    check_all_arrived(&tracked);
}
