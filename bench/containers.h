/* The containers beside their peers. A pointer is null where the peer is not installed. */
#ifndef BENCH_CONTAINERS_H
#define BENCH_CONTAINERS_H

#include "loop.h"

#include <stdbool.h>
#include <stdint.h>

/* One queue of words, which lives as long as the process. `thread_end` may be null. */
struct fifo {
    void (*push)(uintptr_t item);
    bool (*try_pop)(uintptr_t *item);
    void (*thread_end)(void);
};

#define OPTIONAL extern __attribute__((weak))

OPTIONAL const struct fifo fifo_lull, fifo_lull_cxx, fifo_tbb, fifo_moodycamel, fifo_ck,
    fifo_locked;
OPTIONAL loop read_cell, read_bare_hazptr, read_atomic_shared_ptr;

void run_container_contests(void);
OPTIONAL void run_map_contests(void);

#endif
