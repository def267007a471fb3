/* The last events of a run, and the report of a failure. */
#ifndef SIMULATOR_TRACE_H
#define SIMULATOR_TRACE_H

#include "tests/simulator/sim.h"

#include <stdatomic.h>

enum event_kind {
    EVENT_LOAD,
    EVENT_STORE,
    EVENT_CHANGE,
    EVENT_FENCE,
    EVENT_LIGHT_FENCE,
    EVENT_HEAVY_FENCE_BEGIN,
    EVENT_HEAVY_FENCE_END,
    EVENT_LOCK,
    EVENT_UNLOCK,
    EVENT_WAIT,
    EVENT_WAKE,
    EVENT_SLEEP,
    EVENT_HELD,
    EVENT_SIGNAL,
    EVENT_FREE,
    EVENT_CREATE,
    EVENT_JOIN,
    EVENT_END,
    EVENT_CHILD,
    EVENT_LINE,
};

struct event {
    enum event_kind kind;
    const void *address;
    uint64_t value; /* what was loaded or stored, a duration, or a thread */
    uint64_t age;   /* how many newer values a load passed over */
    memory_order order;
};

/* Keep this many events. */
void trace_setup(size_t length);

/* Note what the caller does in its current step. */
void trace(struct event event);

/* Note a line of lull's log. */
void trace_line(const char *text, size_t length);
const char *trace_last_line(void);

void trace_print(void);

/* sim_fail(), and also say where an earlier access was, or where each thread is. */
__attribute__((format(printf, 2, 3))) _Noreturn void fail_against(const void *earlier,
                                                                  const char *format, ...);
__attribute__((format(printf, 1, 2))) _Noreturn void fail_stuck(const char *format, ...);

#endif
