#include "futex.h"

#include "clock.h"
#include "keep-errno.h"

#include <limits.h>
#include <sys/syscall.h>
#include <unistd.h>

/* From <linux/futex.h>, which musl toolchains may lack. */
enum {
    WAKE_PRIVATE = 1 | 128,
    WAIT_BITSET_PRIVATE = 9 | 128,
    MATCH_ANY = -1,
};

void lull__futex_wait(_Atomic uint32_t *word, uint32_t expected, uint64_t deadline)
{
    KEEP_ERRNO;
    struct timespec until = {(time_t)(deadline / SECOND), (long)(deadline % SECOND)};

    syscall(SYS_futex, word, WAIT_BITSET_PRIVATE, expected, deadline == NEVER ? NULL : &until, NULL,
            MATCH_ANY);
}

void lull__futex_wake_one(_Atomic uint32_t *word)
{
    KEEP_ERRNO;

    syscall(SYS_futex, word, WAKE_PRIVATE, 1, NULL, NULL, 0);
}

void lull__futex_wake_all(_Atomic uint32_t *word)
{
    KEEP_ERRNO;

    syscall(SYS_futex, word, WAKE_PRIVATE, INT_MAX, NULL, NULL, 0);
}

void lull__yield(void)
{
    KEEP_ERRNO;

    syscall(SYS_sched_yield);
}

void lull__nap(uint64_t duration)
{
    _Atomic uint32_t unshared = 0;

    lull__futex_wait(&unshared, 0, clock_now() + duration);
}
