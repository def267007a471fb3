/*
 * Readers look names up in a table while a writer keeps reloading it: first under RCU, then under
 * hazard pointers, then under a reader-writer lock. The three pairs of functions at the top are the
 * part to copy.
 *
 *     cc -O2 main.c table.c $(pkg-config --cflags --libs lull) -o services
 *     ./services [FILE [SECONDS]]
 */
#include "table.h"

#include <lull.h>

#include <err.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

static struct table *current;
static atomic_ulong reclaimed;

static void reclaim(void *table)
{
    table_free(table);
    reclaimed++;
}

static int rcu_lookup(const char *key)
{
    lull_rcu_lock();
    int port = table_lookup(lull_rcu_dereference(&current), key);

    lull_rcu_unlock();
    return port;
}

static void rcu_replace(struct table *table)
{
    struct table *old = lull_rcu_exchange(&current, table);

    if (lull_rcu_retire(old, reclaim)) {
        /* No memory to queue it, so it is still ours: wait for the readers instead. */
        lull_rcu_synchronize();
        reclaim(old);
    }
}

static int hazptr_lookup(const char *key)
{
    lull_hazptr *h = lull_hazptr_acquire();

    if (!h)
        errx(1, "out of memory");
    int port = table_lookup(lull_hazptr_protect(h, &current), key);

    lull_hazptr_release(h);
    return port;
}

static void hazptr_replace(struct table *table)
{
    /* With a lull_node in the table, lull_hazptr_retire_node() could not fail. */
    if (lull_hazptr_retire(lull_rcu_exchange(&current, table), reclaim))
        errx(1, "out of memory");
}

static pthread_rwlock_t rwlock = PTHREAD_RWLOCK_INITIALIZER;

static int rwlock_lookup(const char *key)
{
    pthread_rwlock_rdlock(&rwlock);
    int port = table_lookup(current, key);

    pthread_rwlock_unlock(&rwlock);
    return port;
}

static void rwlock_replace(struct table *table)
{
    pthread_rwlock_wrlock(&rwlock);
    struct table *old = current;

    current = table;
    pthread_rwlock_unlock(&rwlock);
    reclaim(old);
}

static const struct scheme {
    const char *name;
    int (*lookup)(const char *key);
    void (*replace)(struct table *table);
    void (*finish)(void); /* wait for the deleters */
} schemes[] = {
    {"RCU", rcu_lookup, rcu_replace, lull_rcu_barrier},
    {"hazard pointers", hazptr_lookup, hazptr_replace, lull_hazptr_cleanup},
    {"pthread_rwlock", rwlock_lookup, rwlock_replace, NULL},
};

enum {
    MOST_READERS = 16
};

static const char *path = "/etc/services";
static struct table *reference; /* never replaced: the right answers */
static const struct scheme *scheme;
static double deadline;
static atomic_ulong lookups;

static double now(void)
{
    struct timespec time;

    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec + (double)time.tv_nsec / 1e9;
}

static void *reader(void *unused)
{
    unsigned long count = 0;

    for (size_t i = 0; count % 1024 || now() < deadline; count++) {
        const struct service *service = &reference->services[i];
        int port = scheme->lookup(service->key);

        if (port != service->port)
            errx(1, "%s: %s is %d, not %d (did %s change?)", scheme->name, service->key, port,
                 service->port, path);
        i = i + 1 < reference->count ? i + 1 : 0;
    }
    lookups += count;
    return unused;
}

static void run(long readers, double seconds)
{
    pthread_t threads[MOST_READERS];
    unsigned long reloads = 0;
    double start = now();

    deadline = start + seconds;
    lookups = reclaimed = 0;
    for (long i = 0; i < readers; i++)
        if (pthread_create(&threads[i], NULL, reader, NULL))
            errx(1, "cannot start a thread");
    for (; now() < deadline; reloads++) {
        scheme->replace(table_load(path));
        usleep(2000);
    }
    for (long i = 0; i < readers; i++)
        pthread_join(threads[i], NULL);

    double rate = (double)lookups / (now() - start);

    if (scheme->finish)
        scheme->finish();
    printf("%-16s %12.0f %9lu %9lu %9lu\n", scheme->name, rate, reloads, reloads, reclaimed);
    fflush(stdout);
    if (reclaimed != reloads)
        errx(1, "%s: a table was lost", scheme->name);
}

int main(int argc, char **argv)
{
    char *rest = NULL;
    double seconds = argc > 2 ? strtod(argv[2], &rest) : 2;
    long readers = sysconf(_SC_NPROCESSORS_ONLN);

    if (argc > 3 || (rest && *rest) || !(seconds > 0 && seconds <= 3600))
        errx(2, "usage: %s [FILE [SECONDS]], with SECONDS over 0 and at most 3600", argv[0]);
    path = argc > 1 ? argv[1] : path;
    readers = readers < 2 ? 2 : readers > MOST_READERS ? MOST_READERS : readers;
    reference = table_load(path);
    for (size_t i = 0; i < reference->count; i++) /* of duplicates, the first counts */
        reference->services[i].port = table_lookup(reference, reference->services[i].key);
    current = table_load(path);

    printf("%zu names from %s, %ld readers, one writer\n\n", reference->count, path, readers);
    printf("%-16s %12s %9s %9s %9s\n", "", "lookups/s", "reloads", "retired", "reclaimed");
    for (scheme = schemes; scheme < schemes + sizeof(schemes) / sizeof(*schemes); scheme++)
        run(readers, seconds);
    printf("\nEvery answer was right.\n");
    table_free(current);
    table_free(reference);
    return 0;
}
