/* Clocks, in nanoseconds. */
#ifndef LULL_SHIMS_CLOCK_H
#define LULL_SHIMS_CLOCK_H

#include "keep-errno.h"

#include <stdint.h>
#include <time.h>

#define MICROSECOND UINT64_C(1000)
#define MILLISECOND UINT64_C(1000000)
#define SECOND UINT64_C(1000000000)
#define NEVER UINT64_MAX

static inline uint64_t clock_read(clockid_t clock)
{
    struct timespec now = {0};

    clock_gettime(clock, &now);
    return (uint64_t)now.tv_sec * SECOND + (uint64_t)now.tv_nsec;
}

static inline uint64_t clock_now(void)
{
    return clock_read(CLOCK_MONOTONIC);
}

/* Several times cheaper. It moves once in each tick of the kernel's, which is 1 to 10 ms. */
static inline uint64_t clock_coarse(void)
{
    return clock_read(CLOCK_MONOTONIC_COARSE);
}

/* The processor time that the caller has used, or 0 if that is refused. This is a system call. */
static inline uint64_t clock_cpu(void)
{
    KEEP_ERRNO;

    return clock_read(CLOCK_THREAD_CPUTIME_ID);
}

#endif
