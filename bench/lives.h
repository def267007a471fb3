/* What it costs to have a container at all. A contender is null where it is not installed. */
#ifndef BENCH_LIVES_H
#define BENCH_LIVES_H

#include "containers.h"

/* Each completes the frees that it has deferred. */
struct life {
    loop *make_and_drop;
    void *(*make_many)(size_t count);
    void (*drop_many)(void *all);
};

OPTIONAL const struct life life_cell, life_detached_cell, life_folly_atomic, life_folly_read_mostly,
    life_map, life_detached_map, life_folly_map, life_queue, life_folly_queue;

void run_life_contests(void);

#endif
