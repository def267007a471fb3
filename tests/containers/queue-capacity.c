/* A queue with a capacity, and the pushes that wait for it. */
#include "refusal.h"
#include "tests/harness/harness.h"
#include "tests/harness/objects.h"

#include <lull/queue.h>

#include <signal.h>

static lull_queue *queue;

static void fill(size_t capacity)
{
    queue = lull_queue_create_bounded(NULL, capacity);
    while (capacity--)
        REQUIRE(!lull_queue_push(queue, NULL));
}

static _Atomic int admitted, refused;

static void *push_once(void *unused)
{
    int error = lull_queue_push(queue, NULL);

    REQUIRE(!error || error == -EPIPE);
    error ? refused++ : admitted++;
    return unused;
}

static void close_queue(int signal)
{
    (void)signal;
    lull_queue_close(queue); /* NOLINT(bugprone-signal-handler): it is async-signal-safe */
}

TEST(a_pop_wakes_a_producer_and_a_close_in_a_handler_wakes_the_rest)
{
    pthread_t threads[6];
    void *item;

    fill(4);
    for (size_t i = 0; i < LENGTH_OF(threads); i++)
        threads[i] = thread_start(push_once, NULL);
    linger();
    REQUIRE(!admitted && !lull_queue_try_pop(queue, &item) && !lull_queue_try_pop(queue, &item));
    AWAIT(admitted == 2);
    signal(SIGUSR1, close_queue);
    raise(SIGUSR1);
    for (size_t i = 0; i < LENGTH_OF(threads); i++)
        thread_join(threads[i]);
    REQUIRE(refused == 4 && lull_queue_length(queue) == 4);
    lull_queue_destroy(queue);
}

TEST(a_push_waits_for_its_time_limit)
{
    fill(1);
    errno = EDOM;
    REQUIRE(lull_queue_push_for(queue, NULL, INT64_MIN) == -ETIMEDOUT);

    double start = seconds_now();

    REQUIRE(lull_queue_push_for(queue, NULL, 30000000) == -ETIMEDOUT && errno == EDOM);
    REQUIRE(seconds_now() - start >= 0.03 && lull_queue_length(queue) == 1);
    lull_queue_destroy(queue);
}

TEST(a_push_without_memory_gives_its_place_back)
{
    int length = 0;

    allowance = 2;
    queue = lull_queue_create_bounded(NULL, 100);
    for (int i = 0; i < 200; i++) {
        int error = lull_queue_try_push(queue, NULL);

        REQUIRE(!error || error == -ENOMEM);
        length += !error;
    }
    allowance = -1;
    while (!lull_queue_try_push(queue, NULL))
        length++;
    ck_assert_int_eq(length, 100);
    lull_queue_destroy(queue);
}

TEST_WITH(a_capacity_of_zero_aborts, .aborts = "capacity of 0")
{
    lull_queue_create_bounded(NULL, 0);
}

enum {
    EACH_SIDE = 3,
    EACH = 5000
};

static int64_t capacity;
static _Atomic int64_t pushed, pops_begun, sum;

static void produce_or_consume(size_t index)
{
    for (intptr_t i = 1; i <= EACH; i++) {
        void *item = (void *)i;

        if (index < EACH_SIDE) {
            while (lull_queue_push_for(queue, item, index ? INT64_MAX : 5000))
                continue;

            int64_t count = ++pushed;

            REQUIRE(count - pops_begun <= capacity && lull_queue_length(queue) <= capacity);
        } else {
            pops_begun++;
            REQUIRE(!lull_queue_pop(queue, &item, INT64_MAX));
            sum += (intptr_t)item;
        }
    }
}

TEST(threads_never_overfill_it_and_never_all_sleep)
{
    for (capacity = 1; capacity < 100; capacity *= 7) {
        queue = lull_queue_create_bounded(NULL, (size_t)capacity);
        run_threads((size_t)2 * EACH_SIDE, produce_or_consume);
        ck_assert_int_eq(atomic_exchange(&sum, 0), EACH_SIDE * EACH * (EACH + 1) / 2);
        lull_queue_destroy(queue);
    }
}
