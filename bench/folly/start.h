#ifndef BENCH_FOLLY_START_H
#define BENCH_FOLLY_START_H

/*
 * Call folly::Init, as folly asks every program to. Its hazard pointers are then reclaimed by a
 * thread of its own, and otherwise inside a retire. Call it once, before any thread is pinned. Null
 * where folly is not installed.
 */
__attribute__((weak)) void start_folly(void);

#endif
