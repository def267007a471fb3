#include "refusal.h"
#include "tests/harness/harness.h"
#include "tests/harness/objects.h"

#include <lull/queue.h>

#include <poll.h>
#include <signal.h>
#include <string.h>

static lull_queue *queue;

static int push(uintptr_t number)
{
    return lull_queue_push(queue, (void *)number);
}

static bool pops(uintptr_t number)
{
    void *item;

    return !lull_queue_try_pop(queue, &item) && item == (void *)number;
}

static int pop_within(int64_t nanoseconds)
{
    void *item = &item;
    int error = lull_queue_pop(queue, &item, nanoseconds);

    REQUIRE(!error || item == &item);
    return error;
}

/* The items are consecutive numbers, so the model is the first and the last. */
static uintptr_t oldest, newest;

static void delete_oldest(void *item)
{
    REQUIRE(item == (void *)oldest++);
}

static bool is_readable(int fd)
{
    return poll(&(struct pollfd){.fd = fd, .events = POLLIN}, 1, 0) == 1;
}

struct model {
    size_t capacity;
    bool closed, readable;
};

static void push_as_modelled(struct model *model)
{
    if (model->closed) {
        REQUIRE(push(newest) == -EPIPE && lull_queue_try_push(queue, NULL) == -EPIPE);
    } else if (newest - oldest == model->capacity) {
        REQUIRE(lull_queue_try_push(queue, NULL) == -EAGAIN);
        REQUIRE(lull_queue_push_for(queue, NULL, 0) == -ETIMEDOUT);
    } else {
        REQUIRE(!(newest % 3 == 0   ? push(newest)
                  : newest % 3 == 1 ? lull_queue_try_push(queue, (void *)newest)
                                    : lull_queue_push_for(queue, (void *)newest, 0)));
        newest++;
        model->readable = true;
    }
}

static void pop_as_modelled(struct model *model)
{
    void *item;

    if (oldest < newest) {
        REQUIRE(pops(oldest++));
    } else {
        REQUIRE(lull_queue_try_pop(queue, &item) == (model->closed ? -EPIPE : -EAGAIN));
        model->readable = model->closed;
    }
}

static void follow_the_model(uint64_t seed)
{
    struct model model = {.capacity = seed % 2 ? SIZE_MAX : 1 + random_next(&seed) % 2000};
    int fd = -1;

    queue = model.capacity == SIZE_MAX && seed % 4 == 1
                ? lull_queue_create(delete_oldest)
                : lull_queue_create_bounded(delete_oldest, model.capacity);
    oldest = newest = 0;
    for (int step = 0; step < 30; step++) {
        uint64_t choice = random_next(&seed) % 64;

        for (uint64_t run = random_next(&seed) % (choice % 4 ? 1200 : 4); run; run--)
            choice < 32 ? push_as_modelled(&model) : pop_as_modelled(&model);
        if (choice % 32 == 0) {
            lull_queue_close(queue);
            model.closed = model.readable = true;
        }
        if (fd < 0 && choice % 8 == 1) {
            fd = lull_queue_descriptor(queue);
            model.readable = model.closed || oldest < newest;
        }
        REQUIRE(fd < 0 || is_readable(fd) == model.readable);
        REQUIRE(lull_queue_length(queue) == (int64_t)(newest - oldest));
        REQUIRE(lull_queue_closed(queue) == model.closed);
    }
    lull_queue_destroy(queue);
    REQUIRE(oldest == newest);
}

TEST(random_calls_agree_with_a_model)
{
    for (uint64_t seed = 1; seed <= 60; seed++)
        follow_the_model(seed);
}

enum {
    PRODUCERS = 4,
    EACH = 30000
};

static _Atomic unsigned char times_popped[PRODUCERS * EACH];
static uintptr_t accepted[PRODUCERS];
static _Atomic int finished_producers;

static void produce_or_consume(size_t index)
{
    uintptr_t least[PRODUCERS] = {0};
    void *item;

    if (index < PRODUCERS) {
        while (accepted[index] < EACH && !push(index * EACH + accepted[index]))
            accepted[index]++;
        /* The second to finish cuts the others short. */
        if (++finished_producers == 2)
            lull_queue_close(queue);
        return;
    }
    for (int error; (error = lull_queue_pop(queue, &item, index % 2 ? INT64_MAX : 0)) != -EPIPE;) {
        if (error)
            continue;
        REQUIRE((uintptr_t)item >= least[(uintptr_t)item / EACH]);
        least[(uintptr_t)item / EACH] = (uintptr_t)item + 1;
        atomic_fetch_add_explicit(&times_popped[(uintptr_t)item], 1, memory_order_relaxed);
    }
}

TEST(each_accepted_item_is_popped_once_and_in_its_producers_order)
{
    queue = lull_queue_create(NULL);
    run_threads(PRODUCERS + 3, produce_or_consume);
    for (size_t i = 0; i < LENGTH_OF(times_popped); i++)
        REQUIRE(times_popped[i] == (i % EACH < accepted[i / EACH]));
    lull_queue_destroy(queue);
}

static _Atomic int fed, dismissed;

static void *pop_once(void *unused)
{
    int error = pop_within(INT64_MAX);

    REQUIRE(!error || error == -EPIPE);
    error ? dismissed++ : fed++;
    return unused;
}

static void close_queue(int signal)
{
    (void)signal;
    lull_queue_close(queue); /* NOLINT(bugprone-signal-handler): it is async-signal-safe */
}

TEST(a_push_wakes_a_sleeper_and_a_close_in_a_handler_wakes_the_rest)
{
    pthread_t threads[6];

    queue = lull_queue_create(NULL);
    for (size_t i = 0; i < LENGTH_OF(threads); i++)
        threads[i] = thread_start(pop_once, NULL);
    linger();
    REQUIRE(!push(1) && !push(2) && !push(3));
    AWAIT(fed == 3);
    REQUIRE(!dismissed);
    signal(SIGUSR1, close_queue);
    raise(SIGUSR1);
    for (size_t i = 0; i < LENGTH_OF(threads); i++)
        thread_join(threads[i]);
    REQUIRE(dismissed == 3);
    lull_queue_destroy(queue);
}

TEST(a_pop_waits_for_its_time_limit)
{
    queue = lull_queue_create(NULL);
    errno = EDOM;
    REQUIRE(pop_within(0) == -ETIMEDOUT && pop_within(INT64_MIN) == -ETIMEDOUT);

    double start = seconds_now();

    REQUIRE(pop_within(30000000) == -ETIMEDOUT && errno == EDOM);
    REQUIRE(seconds_now() - start >= 0.03);
    lull_queue_destroy(queue);
}

TEST(a_push_without_memory_loses_nothing)
{
    for (int allowed = 0; allowed < 2; allowed++) {
        allowance = allowed;
        REQUIRE(!lull_queue_create(NULL));
    }
    allowance = 2;
    queue = lull_queue_create(delete_oldest);
    errno = EDOM;
    for (int round = 0; round < 5; round++, allowance = 1) {
        while (!push(newest))
            newest++;
        REQUIRE(push(newest) == -ENOMEM && errno == EDOM);
        while (round % 2 && oldest < newest)
            REQUIRE(pops(oldest++));
    }
    lull_queue_destroy(queue);
    REQUIRE(oldest == newest);
}

TEST(an_emptied_queue_gives_its_segments_back)
{
    queue = lull_queue_create(NULL);
    for (uintptr_t i = 0; i < 200000; i++)
        REQUIRE(!push(i));
    for (uintptr_t i = 0; i < 200000; i++)
        REQUIRE(pops(i));
    /* All but the first segment and the last. The others have 512 slots each. */
    AWAIT(stats_now().reclaimed == 200000 / 512);
    lull_queue_destroy(queue);
    lull_queue_destroy(NULL);
}

static void meet_a_cancellation(void *item)
{
    pthread_cancel(pthread_self());
    pthread_testcancel();
    delete_oldest(item);
}

static void *destroy_while_cancelled(void *result)
{
    lull_queue_destroy(queue);
    return result;
}

TEST(a_deleter_does_not_make_destroy_a_cancellation_point)
{
    queue = lull_queue_create(meet_a_cancellation);
    REQUIRE(!push(0) && !push(1));
    REQUIRE(!thread_join(thread_start(destroy_while_cancelled, NULL)) && oldest == 2);
}

static void *refuse_extra_alignment(size_t alignment, size_t size)
{
    REQUIRE(alignment <= 16);
    return malloc(size);
}

static void check_alignment(void *to, void *from)
{
    REQUIRE((uintptr_t)to % 4096 == 0 && (uintptr_t)from % 4096 == 0);
    memcpy(to, from, 4096);
}

/* lib/base/align.h has the reason. */
TEST(items_are_aligned_without_asking_the_allocator_for_it)
{
    static _Alignas(4096) int item[1024];

    allocator = refuse_extra_alignment;
    queue = lull_abi_queue_create(sizeof(item), 4096, check_alignment, NULL);
    for (item[1023] = 0; item[1023] < 20; item[1023]++)
        REQUIRE(!lull_queue_push(queue, item));
    for (int i = 0; i < 20; i++)
        REQUIRE(!lull_queue_try_pop(queue, (void **)item) && item[1023] == i);
    lull_queue_destroy(queue);
}
