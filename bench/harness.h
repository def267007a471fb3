/* Runs contenders in turn, round after round in one process, and reports medians and ratios. */
#ifndef BENCH_HARNESS_H
#define BENCH_HARNESS_H

#include "system.h"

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

/* Take the command line, which options.c describes. */
void harness_start(int argc, char **argv);

/* Run a contest if the command line selects it. */
void harness_run(const struct contest *contest);

/*
 * For a measure function: say what is unusual about this round. Once most of a contender's rounds
 * have a note, it is printed beside the figures, and the remaining rounds are not run.
 */
void harness_note(const char *note);

/* Run the selected retire contests in a new process, on an allocator that lies beside libc. */
void harness_again_under(const char *name, const char *library);

/* The exit status. */
int harness_finish(void);

/* `count`, or a small fraction of it under --quick. */
size_t scaled(size_t count);

/* Nanoseconds for each turn of a loop, in a call with enough turns to take 10 ms or more. */
double time_one_of_many(void (*turns)(size_t count));

#endif
