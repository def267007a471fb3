/* The time from a push until a pop that was waiting for it returns, on another CPU. */
#include "containers.h"
#include "harness.h"

#include <sched.h>
#include <stdatomic.h>

enum {
    MOST_PUSHES = 5000
};

static double delays[MOST_PUSHES];
static size_t pushes;
static _Alignas(128) atomic_size_t pops_begun;

static void *pop_all(void *arg)
{
    const struct fifo *fifo = arg;

    pin(1);
    for (size_t i = 0; i < pushes; i++) {
        pops_begun = i + 1;
        fifo->pop();
        delays[i] = nanoseconds();
    }
    return NULL;
}

void measure_wake(const void *arg, long microseconds, double *results)
{
    static double pushed[MOST_PUSHES];
    const struct fifo *fifo = arg;

    pushes = scaled(microseconds < 100 ? MOST_PUSHES : 200);
    pops_begun = 0;

    pthread_t consumer = thread_start(pop_all, (void *)fifo);

    pin(0);
    for (size_t i = 0; i < pushes; i++) {
        while (pops_begun <= i)
            sched_yield();

        double due = nanoseconds() + 1e3 * (double)microseconds;

        do
            pushed[i] = nanoseconds();
        while (pushed[i] < due);
        fifo->push(1);
    }
    pthread_join(consumer, NULL);
    pin(-1);
    for (size_t i = 0; i < pushes; i++)
        delays[i] -= pushed[i];
    results[0] = percentile(delays, pushes, 0.5) / 1e3;
    results[1] = percentile(delays, pushes, 0.99) / 1e3;
}
