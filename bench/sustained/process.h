#ifndef BENCH_SUSTAINED_PROCESS_H
#define BENCH_SUSTAINED_PROCESS_H

#include "../scheme.h"

struct load {
    const struct scheme *scheme;
    bool with_free; /* or else with a deleter of the user's */
    size_t threads, bytes;
    double seconds; /* at least */
    double cap_mib;
};

/*
 * Run the load in this process, which must have done nothing else, and exit. Prints one line:
 * elapsed ns for each operation, peak growth of resident memory in MiB, the 99.9th and 99.99th
 * percentiles of a retire in microseconds, and a note unless the load became steady.
 */
_Noreturn void run_load_and_exit(const struct load *wanted);

#endif
