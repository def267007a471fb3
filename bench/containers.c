#include "containers.h"

#include "harness.h"

#include <lull/queue.h>

#include <err.h>
#include <sched.h>
#include <stdatomic.h>

static lull_queue *queue;

static void lull_push(uintptr_t item)
{
    lull_queue_push(queue, (void *)item);
}

static bool lull_try_pop(uintptr_t *item)
{
    return !lull_queue_try_pop(queue, (void **)item);
}

const struct fifo fifo_lull = {.push = lull_push, .try_pop = lull_try_pop};

enum {
    MOST_THREADS = 8
};

static struct {
    pthread_barrier_t start;
    void (*work)(size_t index);
    const void *contender;
    size_t each, burst;
    _Atomic uintptr_t balance; /* what was pushed, less what was popped */
} team;

static void *join_team(void *index)
{
    pin((int)((size_t)index % 2));
    pthread_barrier_wait(&team.start);
    team.work((size_t)index);
    return NULL;
}

/* The elapsed nanoseconds for `threads` to do their work, on two CPUs. */
static double time_team(size_t threads, void (*work)(size_t index))
{
    pthread_t ids[MOST_THREADS];

    team.work = work;
    pthread_barrier_init(&team.start, NULL, (unsigned)threads);

    double start = nanoseconds();

    for (size_t i = 0; i < threads; i++)
        ids[i] = thread_start(join_team, (void *)i);
    for (size_t i = 0; i < threads; i++)
        pthread_join(ids[i], NULL);
    pthread_barrier_destroy(&team.start);
    if (team.balance)
        errx(1, "a queue lost or repeated an item");
    return nanoseconds() - start;
}

static void read_often(size_t index)
{
    (void)index;
    ((const struct shared_value *)team.contender)->read(team.each);
}

static void measure_readers(const void *arg, long threads, double *results)
{
    team.contender = arg;
    team.each = scaled(arg == &value_std_atomic || arg == &value_folly_atomic ? 300000 : 5000000);
    results[0] = time_team((size_t)threads, read_often) / (double)team.each;
}

static void measure_stores(const void *arg, long unused, double *results)
{
    (void)unused;
    results[0] = time_one_of_many(((const struct shared_value *)arg)->store);
}

static void measure_new_values(const void *arg, long unused, double *results)
{
    (void)unused;
    results[0] = time_one_of_many(((const struct shared_value *)arg)->make_and_destroy);
}

static void measure_new_queues(const void *arg, long unused, double *results)
{
    (void)unused;
    results[0] = time_one_of_many(((const struct fifo *)arg)->make_and_destroy);
}

static uintptr_t push_some(const struct fifo *fifo, size_t count)
{
    for (uintptr_t item = 1; item <= count; item++)
        fifo->push(item);
    return count * (count + 1) / 2;
}

static uintptr_t pop_some(const struct fifo *fifo, size_t count)
{
    uintptr_t sum = 0;

    for (uintptr_t item; count; count--, sum += item)
        while (!fifo->try_pop(&item))
            sched_yield();
    return sum;
}

static void leave(const struct fifo *fifo, uintptr_t balance)
{
    team.balance += balance;
    if (fifo->thread_end)
        fifo->thread_end();
}

static void push_and_pop(size_t index)
{
    const struct fifo *fifo = team.contender;
    uintptr_t balance = 0;

    (void)index;
    for (size_t done = 0; done < team.each; done += team.burst) {
        balance += push_some(fifo, team.burst);
        balance -= pop_some(fifo, team.burst);
    }
    leave(fifo, balance);
}

/* With more than two, each CPU has some of both. */
static void push_or_pop(size_t index)
{
    const struct fifo *fifo = team.contender;

    leave(fifo, (index + index / 2) % 2 ? -pop_some(fifo, team.each) : push_some(fifo, team.each));
}

static void push_or_wait(size_t index)
{
    const struct fifo *fifo = team.contender;
    uintptr_t balance = 0;

    if ((index + index / 2) % 2)
        for (size_t count = team.each; count; count--)
            balance -= fifo->pop();
    else
        balance = push_some(fifo, team.each);
    leave(fifo, balance);
}

static void measure_turns(const void *arg, long threads, double *results)
{
    team.contender = arg;
    team.each = scaled(400000);
    team.burst = 1;
    results[0] = time_team((size_t)threads, push_and_pop) / (double)team.each / (double)threads;
}

static void measure_backlog(const void *arg, long items, double *results)
{
    team.contender = arg;
    team.each = team.burst = scaled((size_t)items);
    results[0] = time_team(1, push_and_pop) / (double)team.each;
}

static void measure_stream(const void *arg, long pairs, double *results)
{
    team.contender = arg;
    team.each = scaled(1000000) / (size_t)pairs;
    results[0] = time_team(2 * (size_t)pairs, push_or_pop) / (double)team.each / (double)pairs;
}

static void measure_waiting_stream(const void *arg, long pairs, double *results)
{
    team.contender = arg;
    team.each = scaled(1000000) / (size_t)pairs;
    results[0] = time_team(2 * (size_t)pairs, push_or_wait) / (double)team.each / (double)pairs;
}

void run_container_contests(void)
{
    /* clang-format off */
#define CELL      {"lull cell", &value_cell}
#define POINTERS  {"atomic<shared_ptr>", &value_std_atomic},                                       \
                  {"folly atomic_shared_ptr", &value_folly_atomic},                                \
                  {"folly ReadMostly", &value_folly_read_mostly},                                  \
                  {"folly CoreCached", &value_folly_core_cached}
#define READS     {CELL, {"lull hazard pointer", &value_bare_hazptr}, POINTERS}
#define LULL_CXX  {"lull::queue", &fifo_lull_cxx}
#define FOLLY     {"folly UMPMCQueue", &fifo_folly_unbounded}
#define BOUNDED   {"lull::queue(4096)", &fifo_lull_bounded}, {"folly MPMCQueue", &fifo_folly_bounded}
#define UNBOUNDED {"lull queue", &fifo_lull}, LULL_CXX, {"TBB", &fifo_tbb},                        \
                  {"ck_hp_fifo", &fifo_ck}, {"moodycamel", &fifo_moodycamel},                      \
                  {"a deque and a mutex", &fifo_locked}, FOLLY
#define FIFOS     {UNBOUNDED, BOUNDED}
    const struct contest contests[] = {
        {"cell-1", "read and release", {"ns"}, measure_readers, 1, 11, READS},
        {"cell-2", "the same on two threads", {"ns"}, measure_readers, 2, 11, READS},
        {"cell-store", "store a new value, with no reader", {"ns"}, measure_stores, 0, 7, {CELL, POINTERS}},
        {"cell-new", "make one, read it and destroy it", {"ns"}, measure_new_values, 0, 7, {CELL, POINTERS}},
        {"queue-alone", "one thread pushes and pops in turn", {"ns"}, measure_turns, 1, 7, FIFOS},
        {"queue-turns", "two threads do", {"ns"}, measure_turns, 2, 7, FIFOS},
        {"queue-backlog", "one pushes a million and then pops them", {"ns"}, measure_backlog, 1000000, 5, {UNBOUNDED}},
        {"queue-stream", "one producer and one consumer", {"ns"}, measure_stream, 1, 7, FIFOS},
        {"queue-crowd", "four of each", {"ns"}, measure_stream, 4, 7, FIFOS},
        {"queue-stream-waiting", "one of each, and the pop waits", {"ns"}, measure_waiting_stream, 1, 7,
         {LULL_CXX, FOLLY, BOUNDED}},
        {"queue-crowd-waiting", "four of each", {"ns"}, measure_waiting_stream, 4, 7, {LULL_CXX, FOLLY, BOUNDED}},
        {"queue-wake-1us", "from a push to the return of a pop that has waited 1 us", {"median us", "p99 us"},
         measure_wake, 1, 5, {LULL_CXX, FOLLY, BOUNDED}},
        {"queue-wake-5us", "the same after 5 us", {"median us", "p99 us"}, measure_wake, 5, 5,
         {LULL_CXX, FOLLY, BOUNDED}},
        {"queue-wake-1ms", "the same after 1 ms", {"median us", "p99 us"}, measure_wake, 1000, 5,
         {LULL_CXX, FOLLY, BOUNDED}},
        {"queue-new", "make one, push, pop and destroy it", {"ns"}, measure_new_queues, 0, 7,
         {LULL_CXX, FOLLY, BOUNDED}},
    };
    /* clang-format on */

    queue = lull_queue_create(NULL);
    for (size_t i = 0; i < LENGTH_OF(contests); i++)
        harness_run(&contests[i]);
    lull_queue_destroy(queue);
}
