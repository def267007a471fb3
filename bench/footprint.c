/*
 * A whole program for one scheme, SCHEME. With no argument it reads once and exits. With a number,
 * it prints the resident KiB once that many threads have each read and retired.
 */
#include "scheme.h"
#include "system.h"

#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#ifndef SCHEME
#define SCHEME bare
#endif

static pthread_mutex_t one_writer = PTHREAD_MUTEX_INITIALIZER;
static pthread_barrier_t everyone;

static void read_once(void)
{
    if (SCHEME.thread_begin)
        SCHEME.thread_begin();
    SCHEME.read_one(1);
}

static void *take_part(void *unused)
{
    read_once();
    pthread_mutex_lock(&one_writer);
    SCHEME.replace(1, free);
    pthread_mutex_unlock(&one_writer);
    pthread_barrier_wait(&everyone);
    pause();
    return unused;
}

int main(int argc, char **argv)
{
    unsigned threads = argc > 1 ? (unsigned)strtoul(argv[1], NULL, 10) : 0;

    read_once();
    if (!threads)
        return 0;
    SCHEME.set_up();

    double before = status_kib("VmRSS:");

    pthread_barrier_init(&everyone, NULL, threads + 1);
    for (unsigned i = 0; i < threads; i++)
        thread_start(take_part, NULL);
    pthread_barrier_wait(&everyone);
    printf("%f\n", status_kib("VmRSS:") - before);
    fflush(stdout);
    _exit(0);
}
