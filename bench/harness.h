/* Runs contenders in turn, round after round in one process, and reports medians and ratios. */
#ifndef BENCH_HARNESS_H
#define BENCH_HARNESS_H

#include <pthread.h>
#include <stdbool.h>
#include <stddef.h>

#define LENGTH_OF(array) (sizeof(array) / sizeof(*(array)))

enum {
    MOST_METRICS = 4,
    MOST_CONTENDERS = 12
};

struct contender {
    const char *name;
    const void *arg; /* NULL if this peer is not installed */
};

struct contest {
    const char *name;
    const char *title;
    const char *metrics[MOST_METRICS]; /* in each, less is better */
    void (*measure)(const void *arg, long parameter, double *results);
    long parameter;
    int rounds;
    struct contender contenders[MOST_CONTENDERS]; /* ratios are to the first */
};

/* Take the command line: [--csv FILE] [--quick] [NAME...]. */
void harness_start(int argc, char **argv);

/* Run a contest if the command line selects it. */
void harness_run(const struct contest *contest);

/* Run the selected retire contests in a new process, on an allocator that lies beside libc. */
void harness_again_under(const char *name, const char *library);

/* The exit status. */
int harness_finish(void);

/* `count`, or a small fraction of it under --quick. */
size_t scaled(size_t count);

double nanoseconds(void);
double cpu_nanoseconds(void);

/* Sorts the samples. */
double percentile(double *samples, size_t count, double fraction);

/* A field of /proc/self/status, in KiB. */
double status_kib(const char *field);

/* Keep the caller on the nth CPU that the process may use; or on any, for -1. */
void pin(int nth);

/* The same for every other thread. */
void pin_others(int nth);

pthread_t thread_start(void *(*body)(void *), void *arg);

#endif
