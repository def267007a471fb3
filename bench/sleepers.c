/* Grace periods beside threads that read and then sleep, and give no hint. */
#include "harness.h"
#include "reclamation.h"
#include "scheme.h"

#include <lull/runtime.h>

#include <stdatomic.h>
#include <sys/prctl.h>
#include <unistd.h>

enum {
    SLEEPERS = 4,
    SECTIONS_WHEN_AWAKE = 8,
    MICROSECONDS_BETWEEN = 200 /* so that an event loop has woken since the last grace period */
};

static const struct scheme *scheme;
static useconds_t nap;
static atomic_bool stop;
static atomic_int started;

static void *read_and_sleep(void *unused)
{
    pin(1);
    prctl(PR_SET_TIMERSLACK, 1000);
    call(scheme->thread_begin);
    for (started++; !stop; usleep(nap))
        scheme->read_one(SECTIONS_WHEN_AWAKE);
    call(scheme->thread_end);
    return unused;
}

static double heavy_fences(void)
{
    lull_stats stats;

    lull_stats_get(&stats, sizeof(stats), LULL_ALL_NODES);
    return (double)stats.heavy_fences;
}

/* The mean time of a synchronize in microseconds, and lull's heavy fences for each 100. */
void measure_beside_sleepers(const void *arg, long microseconds, double *results)
{
    size_t count = scaled(2000);
    pthread_t threads[SLEEPERS];
    double total = 0;

    scheme = arg;
    nap = (useconds_t)microseconds;
    stop = false;
    started = 0;
    call(scheme->thread_begin);
    for (int i = 0; i < SLEEPERS; i++)
        threads[i] = thread_start(read_and_sleep, NULL);
    while (started < SLEEPERS)
        usleep(100);
    pin(0);

    double fences = heavy_fences();

    for (size_t i = 0; i < count; i++) {
        double start = nanoseconds();

        scheme->synchronize();
        total += nanoseconds() - start;
        while (nanoseconds() < start + MICROSECONDS_BETWEEN * 1e3)
            continue;
    }
    results[0] = total / (double)count / 1e3;
    results[1] = 100 * (heavy_fences() - fences) / (double)count;
    pin(-1);
    stop = true;
    for (int i = 0; i < SLEEPERS; i++)
        pthread_join(threads[i], NULL);
    call(scheme->thread_end);
}
