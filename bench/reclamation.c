/* The measurements of RCU and hazard pointers. Each takes a struct scheme. */
#include "reclamation.h"

#include "harness.h"
#include "scheme.h"

#include <malloc.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <unistd.h>

static const struct scheme *scheme;

/* A thread on the second CPU. */
static struct {
    _Alignas(128) atomic_bool stop;
    _Alignas(128) atomic_size_t laps;
    pthread_t thread;
    enum company kind;
} other;

static void *keep_company(void *unused)
{
    pin(1);
    call(scheme->thread_begin);
    do {
        if (other.kind == READING_TABLE)
            scheme->read_table(TABLE_SIZE);
        else if (other.kind == READING_ONE || !other.laps)
            scheme->read_one(256);
        atomic_store_explicit(&other.laps, other.laps + 1, memory_order_relaxed);
    } while (!other.stop);
    call(scheme->thread_end);
    return unused;
}

static void company_start(enum company kind)
{
    other.kind = kind;
    other.stop = false;
    other.laps = 0;
    if (kind == ALONE || kind == RECLAIMING)
        return;
    other.thread = thread_start(keep_company, NULL);
    while (!other.laps)
        usleep(100);
}

static void company_stop(void)
{
    other.stop = true;
    if (other.kind != ALONE && other.kind != RECLAIMING)
        pthread_join(other.thread, NULL);
}

/* Every scheme starts on a tidy heap, with its own threads already running, and not pinned. */
static void begin(const void *arg, enum company kind)
{
    scheme = arg;
    malloc_trim(0);
    call(scheme->set_up);
    call(scheme->thread_begin);
    if (scheme->replace)
        scheme->replace(1, free);
    call(scheme->barrier);
    company_start(kind);
    pin(0);
    if (kind == RECLAIMING)
        pin_others(1);
}

static void end(void)
{
    pin(-1);
    if (other.kind == RECLAIMING)
        pin_others(-1);
    call(scheme->barrier);
    call(scheme->thread_end);
    company_stop();
    call(scheme->tear_down);
}

/* Nanoseconds for each of the operations that fit in about `budget` of them. */
static double time_each(void (*loop)(size_t count), size_t step, size_t budget)
{
    double start = nanoseconds();
    size_t count = 0;

    do {
        loop(step);
        count += step;
    } while (nanoseconds() - start < (double)scaled(budget));
    return (nanoseconds() - start) / (double)count;
}

void measure_read(const void *arg, long nested, double *results)
{
    begin(arg, ALONE);
    results[0] = time_each(nested ? scheme->read_nested : scheme->read_one, 100000, 10000000);
    end();
}

static void synchronize_loop(size_t count)
{
    while (count--)
        scheme->synchronize();
}

void measure_synchronize(const void *arg, long company, double *results)
{
    begin(arg, (enum company)company);
    results[0] = time_each(synchronize_loop, 10, 20000000) / 1e3;
    end();
}

struct replacing {
    const void *scheme;
    enum company kind;
    void (*deleter)(void *);
    double each;
};

static void *replace_many(void *arg)
{
    struct replacing *job = arg;
    void (*deleter)(void *) = job->deleter;
    size_t count = scaled(2000000);

    begin(job->scheme, job->kind);
    /* Until the heap has grown to what the scheme needs, as a server's has. */
    scheme->replace(count / 4, deleter);
    call(scheme->barrier);

    double start = nanoseconds();

    scheme->replace(count, deleter);
    call(scheme->barrier);
    job->each = (nanoseconds() - start) / (double)count;
    end();
    return NULL;
}

/* A thread that has come to a safe point is treated differently for life, so that gets a new one.
 */
static void time_replace(const void *arg, enum company kind, void (*deleter)(void *),
                         double *results)
{
    struct replacing job = {arg, kind, deleter, 0};

    if (arg == &lull_rcu_safe_point)
        pthread_join(thread_start(replace_many, &job), NULL);
    else
        replace_many(&job);
    results[0] = job.each;
}

void measure_retire_with_free(const void *arg, long company, double *results)
{
    time_replace(arg, (enum company)company, free, results);
}

static void users_deleter(void *object)
{
    free(object);
}

void measure_retire_with_deleter(const void *arg, long company, double *results)
{
    time_replace(arg, (enum company)company, users_deleter, results);
}

void measure_retire_tail(const void *arg, long own_deleter, double *results)
{
    static double samples[400000];
    size_t count = scaled(LENGTH_OF(samples));

    begin(arg, READING_TABLE);
    for (size_t i = 0; i < count; i++) {
        double start = nanoseconds();

        scheme->replace(1, own_deleter ? users_deleter : free);
        samples[i] = nanoseconds() - start;
    }
    end();
    results[0] = percentile(samples, count, 0.99);
    results[1] = percentile(samples, count, 0.999);
    results[2] = percentile(samples, count, 0.99999);
}

/* Objects are reclaimed in nearly the order of their retires, which is enough for a percentile. */
static double delays[10000];
static atomic_size_t reclaimed;

static void note_delay(void *object)
{
    size_t index = reclaimed++;

    if (index < LENGTH_OF(delays))
        delays[index] = nanoseconds() - delays[index];
    free(object);
}

void measure_time_to_reclaim(const void *arg, long unused, double *results)
{
    size_t count = scaled(LENGTH_OF(delays));

    (void)unused;
    begin(arg, READING_ONE);
    reclaimed = 0;
    /* One every 20 us, and on until those that we time have gone by themselves. */
    for (size_t i = 0; reclaimed < count; i++) {
        double now = nanoseconds();

        if (i < count)
            delays[i] = now;
        scheme->replace(1, note_delay);
        while (nanoseconds() < now + 20e3)
            continue;
    }
    end();
    results[0] = percentile(delays, count, 0.5) / 1e6;
    results[1] = percentile(delays, count, 0.99) / 1e6;
}

void measure_reader_slowdown(const void *arg, long unused, double *results)
{
    (void)unused;
    begin(arg, READING_TABLE);
    for (size_t writing = 0; writing < 2; writing++) {
        size_t laps = other.laps;
        double start = nanoseconds();

        /* A write every microsecond. */
        for (double next = start; next < start + 50e6 || other.laps == laps; next += 1e3) {
            if (writing)
                scheme->replace(1, free);
            while (nanoseconds() < next)
                continue;
            if (nanoseconds() > start + 100e6 && other.laps != laps)
                break;
        }
        results[writing] = (nanoseconds() - start) / (double)((other.laps - laps) * TABLE_SIZE);
    }
    end();
}

static struct {
    pthread_barrier_t start;
    void (*work)(size_t index);
    size_t each;
    unsigned writes;
} crowd;

static void *join_crowd(void *index)
{
    pthread_barrier_wait(&crowd.start);
    pthread_barrier_wait(&crowd.start);
    call(scheme->thread_begin);
    crowd.work((size_t)index);
    call(scheme->thread_end);
    return NULL;
}

/* Per operation: elapsed time, and CPU time in all threads. */
static void run_crowd(const void *arg, enum company kind, size_t threads, double *results)
{
    pthread_t *ids = calloc(threads, sizeof(*ids));
    double operations = (double)(crowd.each * threads);

    begin(arg, kind);
    call(scheme->thread_end);
    pin(-1);
    pthread_barrier_init(&crowd.start, NULL, (unsigned)threads + 1);
    for (size_t i = 0; i < threads; i++)
        ids[i] = thread_start(join_crowd, (void *)i);
    pthread_barrier_wait(&crowd.start);

    double cpu = cpu_nanoseconds();
    double start = nanoseconds();

    pthread_barrier_wait(&crowd.start);
    for (size_t i = 0; i < threads; i++)
        pthread_join(ids[i], NULL);
    call(scheme->thread_begin);
    call(scheme->barrier);
    results[0] = (nanoseconds() - start) / operations;
    results[1] = (cpu_nanoseconds() - cpu) / operations;
    end();
    pthread_barrier_destroy(&crowd.start);
    free(ids);
}

static void mix(size_t index)
{
    scheme->mix(crowd.each, crowd.writes, index * 0x9e3779b97f4a7c15);
}

static void run_mix(const void *arg, size_t threads, unsigned writes, double *results)
{
    crowd.work = mix;
    crowd.each = scaled(writes > 100 ? 2000000 : 4000000) / threads + 1;
    crowd.writes = writes;
    run_crowd(arg, ALONE, threads, results);
}

void measure_mix(const void *arg, long writes_in_1000, double *results)
{
    run_mix(arg, 2, (unsigned)writes_in_1000, results);
}

void measure_threads(const void *arg, long threads, double *results)
{
    run_mix(arg, (size_t)threads, 100, results);
}

static void read_and_synchronize(size_t index)
{
    (void)index;
    for (size_t i = 0; i < crowd.each; i++) {
        scheme->read_one(1);
        scheme->synchronize();
    }
}

void measure_shared_synchronize(const void *arg, long threads, double *results)
{
    crowd.work = read_and_synchronize;
    crowd.each = scaled(8000) / (size_t)threads + 1;
    run_crowd(arg, READING_ONE, (size_t)threads, results);
    results[0] /= 1e3;
}
