/* Turns samples into lines on the screen and in the CSV file. */
#ifndef BENCH_REPORT_H
#define BENCH_REPORT_H

#include "harness.h"
#include "options.h"

/* What one measurement gave. The note is empty unless harness_note() was called. */
struct round {
    double figures[MOST_METRICS];
    char note[32];
};

/* One contender's rounds in one contest. */
struct series {
    struct round rounds[MOST_ROUNDS];
    int count, noted;
    const char *note; /* NULL unless most rounds have one */
};

/* `continued` if another process has begun the report, and this one adds to it. */
void report_start(bool continued);

/* Each array has a series for each contender. Those in `earlier` are empty without --against. */
void report_contest(const char *name, const struct contest *contest, const struct series *today,
                    const struct series *earlier);

void report_finish(void);

#endif
