/* The containers beside their peers. A pointer is null where the peer is not installed. */
#ifndef BENCH_CONTAINERS_H
#define BENCH_CONTAINERS_H

#include "loop.h"

#include <stdbool.h>
#include <stdint.h>

/* One queue of words, which lives as long as the process. The last three may be null. */
struct fifo {
    void (*push)(uintptr_t item);
    bool (*try_pop)(uintptr_t *item);
    void (*thread_end)(void);
    uintptr_t (*pop)(void); /* sleeps until there is an item */
    loop *make_and_destroy; /* other queues, with one push and one pop each */
};

/* One value that any thread may read or replace, and which lives as long as the process. */
struct shared_value {
    loop *read, *store;
    loop *make_and_destroy; /* other values, with one read each */
};

#define OPTIONAL extern __attribute__((weak))

OPTIONAL const struct fifo fifo_lull, fifo_lull_cxx, fifo_lull_bounded, fifo_tbb, fifo_moodycamel,
    fifo_ck, fifo_locked, fifo_folly_unbounded, fifo_folly_bounded;
OPTIONAL const struct shared_value value_cell, value_bare_hazptr, value_std_atomic,
    value_folly_atomic, value_folly_read_mostly, value_folly_core_cached;

/* For struct contest. The pop has waited for that long when the push comes. */
void measure_wake(const void *arg, long microseconds, double *results);

void run_container_contests(void);
OPTIONAL void run_map_contests(void);

#endif
