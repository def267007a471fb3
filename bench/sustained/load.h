/*
 * The sustained load: a table of pointers, in which nine operations in ten read four objects and
 * the tenth replaces one. The loop is compiled into each scheme, so that its fast paths are inlined
 * as its users' would be. process.c runs it. This header is also for C++.
 */
#ifndef BENCH_SUSTAINED_LOAD_H
#define BENCH_SUSTAINED_LOAD_H

#include "../clock.h"

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum {
    LOAD_PLACES = 1024,
    LOAD_READS = 4,
    LOAD_TIMES_ONE_RETIRE_IN = 16 /* drawn at random, so as not to fall in step with a batch */
};

/* One thread's part in the load. */
struct worker {
    uint64_t seed;
    size_t bytes;
    void (*deleter)(void *);

    /* Take note of a timed retire, and of the operations so far. False if the load is over. */
    bool (*record)(struct worker *self, size_t operations, double retire_start, double retire_end);
};

/* The place that an operation's nth read looks at. */
static inline size_t load_place(uint64_t random, int nth)
{
    return (random >> 8 * nth) % LOAD_PLACES;
}

/* Write to every page of an object, so that all of it is resident. */
static inline void load_touch(void *object, size_t bytes)
{
    for (size_t i = 2048; i < bytes; i += 2048)
        ((volatile char *)object)[i] = 1;
}

static inline void load_fill(void *(*exchange)(size_t place, size_t bytes), size_t bytes)
{
    for (size_t place = 0; place < LOAD_PLACES; place++)
        exchange(place, bytes);
}

/*
 * read(random)                      protect and check the objects at LOAD_READS places
 * exchange(place, bytes)            put a new object there, and return the old one
 * dispose(old, deleter, nth_write)  retire it, and do any housekeeping that the scheme asks for
 */
__attribute__((always_inline)) static inline void
load_run(struct worker *worker, void (*read)(uint64_t), void *(*exchange)(size_t, size_t),
         void (*dispose)(void *, void (*)(void *), size_t))
{
    uint64_t random = worker->seed;

    for (size_t operations = 1, writes = 0;; operations++) {
        random ^= random << 13;
        random ^= random >> 7;
        random ^= random << 17;
        if ((random >> 32) % 10) {
            read(random);
            continue;
        }

        void *old = exchange(load_place(random, 0), worker->bytes);
        bool timed = (random >> 16) % LOAD_TIMES_ONE_RETIRE_IN == 0;
        double start = timed ? nanoseconds() : 0;

        dispose(old, worker->deleter, ++writes);
        if (timed && !worker->record(worker, operations, start, nanoseconds()))
            return;
    }
}

#endif
