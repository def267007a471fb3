/* One execution of a scenario, in a process of its own. */
#ifndef SIMULATOR_RUN_H
#define SIMULATOR_RUN_H

#include "tests/simulator/sim.h"

#include <sys/types.h>

enum outcome {
    RUN_PASSED,
    RUN_FAILED,
    RUN_FAILED_AS_EXPECTED,
};

struct run {
    const char *program;
    const struct scenario *scenario;
    uint64_t seed;
    size_t trace_length;
    bool verbose; /* print the trace whatever the outcome */
};

enum outcome run_once(struct run run);

/* fork() and waitpid(), for a process that ends with an outcome. */
pid_t run_fork(void);
enum outcome run_wait(pid_t child);

/* Begin the report of a failure. Does not return if it is expected and nobody wants the details. */
enum outcome run_failed(const char *message);

/* Part of the message with which a scenario is expected to fail, or NULL. */
static inline const char *expected_failure(const struct scenario *scenario)
{
    return scenario->must_fail ? scenario->must_fail : scenario->known_fault;
}

#endif
