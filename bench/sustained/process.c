/*
 * One contender under the sustained load, from the start of its process to the end.
 *
 * The peak of memory is noted at half of the load's least time, and at each doubling of that. The
 * load is steady, and ends, once the peak has hardly grown since the previous of those checkpoints.
 * It also ends at the last checkpoint, and as soon as the peak passes the cap.
 *
 * The workers keep watch themselves. A thread that slept between looks could wait a second for a
 * CPU among a thousand busy ones, and memory would pass the cap by gigabytes meanwhile. The worker
 * that ends the load prints the figures and exits, so that no scheme's clean-up is measured.
 */
#include "process.h"

#include "../system.h"
#include "histogram.h"
#include "load.h"

#include <err.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
    LAST_CHECKPOINT = 3, /* at four times the least time */
    NANOSECONDS_BETWEEN_LOOKS = 10000000,
    SECONDS_UNTIL_HUNG = 30 /* after the last checkpoint */
};

/* A steady peak is at most this multiple of the previous one, plus this much. */
static const double steady_factor = 1.25, steady_slack_mib = 1;

struct member {
    _Alignas(128) struct worker worker; /* first, so that record() can find the rest */
    atomic_size_t operations;
    struct histogram retires;
};

/* Constant once the workers pass the second barrier. */
static struct load load;
static struct member *members;
static pthread_barrier_t together;
static double start, resident_kib;

static struct {
    _Alignas(128) atomic_bool over;
    _Atomic double next_look;
    atomic_int checkpoint; /* the next one */
    _Atomic double peak_at_checkpoint;
} watch;

static double peak_mib(void)
{
    double growth = status_kib("VmHWM:") - resident_kib;

    return growth > 0 ? growth / 1024 : 0;
}

/* Returns only if another thread is doing the same. */
static void finish(const char *note)
{
    static struct histogram retires;
    size_t operations = 0;

    if (atomic_exchange(&watch.over, true))
        return;

    double elapsed = nanoseconds() - start;
    double peak = peak_mib();

    for (size_t i = 0; i < load.threads; i++) {
        operations += members[i].operations;
        histogram_merge(&retires, &members[i].retires);
    }
    printf("%.2f %.3f %.3f %.3f %s\n", elapsed / (double)operations, peak,
           histogram_percentile(&retires, 0.999) / 1e3,
           histogram_percentile(&retires, 0.9999) / 1e3, note);
    _exit(fflush(stdout) != 0);
}

static double seconds_at(int checkpoint)
{
    return load.seconds / 2 * (1 << checkpoint);
}

static void look(double now)
{
    int checkpoint = watch.checkpoint;
    double peak = peak_mib();

    if (peak > load.cap_mib) {
        finish("stopped at the cap");
        return;
    }
    if (now < start + 1e9 * seconds_at(checkpoint) ||
        !atomic_compare_exchange_strong(&watch.checkpoint, &checkpoint, checkpoint + 1))
        return;

    double previous = atomic_exchange(&watch.peak_at_checkpoint, peak);

    if (checkpoint > 0 && peak <= steady_factor * previous + steady_slack_mib)
        finish("");
    else if (checkpoint == LAST_CHECKPOINT)
        finish("still growing");
}

static bool record(struct worker *worker, size_t operations, double retire_start, double retire_end)
{
    struct member *member = (struct member *)worker;
    double due = watch.next_look;

    atomic_store_explicit(&member->operations, operations, memory_order_relaxed);
    histogram_add(&member->retires, (uint64_t)(retire_end - retire_start));
    if (retire_end >= due && atomic_compare_exchange_strong(&watch.next_look, &due,
                                                            retire_end + NANOSECONDS_BETWEEN_LOOKS))
        look(retire_end);
    return !watch.over;
}

static _Noreturn void wait_for_exit(void)
{
    for (;;)
        pause();
}

static void *work(void *worker)
{
    call(load.scheme->thread_begin);
    pthread_barrier_wait(&together);
    pthread_barrier_wait(&together);
    load.scheme->sustain(worker);
    wait_for_exit();
}

/* A reader that meets the object after this finds its key gone, and aborts. */
static void users_deleter(void *object)
{
    *(volatile uint32_t *)((char *)object + KEY_OFFSET) = 0;
    free(object);
}

void run_load_and_exit(const struct load *wanted)
{
    load = *wanted;
    alarm((unsigned)seconds_at(LAST_CHECKPOINT) + SECONDS_UNTIL_HUNG);
    members = aligned_alloc(_Alignof(struct member), load.threads * sizeof(*members));
    if (!members)
        errx(1, "out of memory");
    memset(members, 0, load.threads * sizeof(*members));
    load.scheme->fill(load.bytes);
    pthread_barrier_init(&together, NULL, (unsigned)load.threads + 1);
    for (size_t i = 0; i < load.threads; i++) {
        members[i].worker = (struct worker){i * 0x9e3779b97f4a7c15 + 1, load.bytes,
                                            load.with_free ? free : users_deleter, record};
        thread_start(work, &members[i].worker);
    }
    pthread_barrier_wait(&together);
    resident_kib = status_kib("VmRSS:");
    start = nanoseconds();
    pthread_barrier_wait(&together);
    wait_for_exit();
}
