/* Counts of durations, in buckets that are at most a sixteenth as wide as their values. */
#ifndef BENCH_SUSTAINED_HISTOGRAM_H
#define BENCH_SUSTAINED_HISTOGRAM_H

#include <stdatomic.h>
#include <stddef.h>
#include <stdint.h>

enum {
    HISTOGRAM_STEPS = 16, /* buckets for each doubling */
    HISTOGRAM_BUCKETS = 40 * HISTOGRAM_STEPS
};

/* One thread adds to it, and any may read it. */
struct histogram {
    _Atomic uint64_t counts[HISTOGRAM_BUCKETS];
};

static inline void histogram_add(struct histogram *histogram, uint64_t value)
{
    size_t doublings = 0;

    for (; value >= 2 * HISTOGRAM_STEPS; value /= 2)
        doublings++;

    size_t bucket = doublings * HISTOGRAM_STEPS + value;
    _Atomic uint64_t *count =
        &histogram->counts[bucket < HISTOGRAM_BUCKETS ? bucket : HISTOGRAM_BUCKETS - 1];

    atomic_store_explicit(count, *count + 1, memory_order_relaxed);
}

static inline void histogram_merge(struct histogram *into, struct histogram *from)
{
    for (size_t i = 0; i < HISTOGRAM_BUCKETS; i++)
        into->counts[i] += from->counts[i];
}

/* The least value of the bucket that holds the percentile. */
static inline double histogram_percentile(struct histogram *histogram, double fraction)
{
    uint64_t total = 0;
    size_t bucket = 0;

    for (size_t i = 0; i < HISTOGRAM_BUCKETS; i++)
        total += histogram->counts[i];
    for (uint64_t seen = histogram->counts[0]; (double)seen < fraction * (double)total;)
        seen += histogram->counts[++bucket];
    if (bucket < HISTOGRAM_STEPS)
        return (double)bucket;
    return (double)((uint64_t)(HISTOGRAM_STEPS + bucket % HISTOGRAM_STEPS)
                    << (bucket / HISTOGRAM_STEPS - 1));
}

#endif
