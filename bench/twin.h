/*
 * For --against. The twin is this program built with an earlier lull, and is started with the same
 * arguments, so it comes to the same contests in the same order. It prints nothing, and measures
 * only when the leader asks, while the leader waits. For each contest, over a socket:
 *
 *     twin    the contest's name, when it is ready
 *     leader  a contender's index   \  any number
 *     twin    a struct round        /  of times
 *     leader  END_OF_CONTEST
 */
#ifndef BENCH_TWIN_H
#define BENCH_TWIN_H

#include "report.h"

/* The leader's side. */
void twin_start(const char *folder, char **argv);
void twin_begin_contest(const struct contest *contest);
struct round twin_measure(size_t contender);
void twin_end_contest(void);
void twin_finish(void);

/* The twin's. */
bool is_twin(void);
void twin_serve(const struct contest *contest,
                struct round (*measure)(const struct contest *contest, size_t contender));

#endif
