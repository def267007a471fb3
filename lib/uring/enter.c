/* Entering a ring, and asking whether we may. On some architectures liburing sets errno. */
#include "kernel-shims/keep-errno.h"

#include <lull/uring.h>

#include <sys/syscall.h>
#include <unistd.h>

int lull_uring_submit_and_wait(struct io_uring *ring, unsigned wait_nr)
{
    KEEP_ERRNO;

    if (wait_nr)
        lull_rcu_idle();
    return io_uring_submit_and_wait(ring, wait_nr);
}

int lull_uring_submit_and_wait_timeout(struct io_uring *ring, struct io_uring_cqe **cqe_ptr,
                                       unsigned wait_nr, struct __kernel_timespec *ts,
                                       sigset_t *sigmask)
{
    KEEP_ERRNO;

    if (wait_nr)
        lull_rcu_idle();
    return io_uring_submit_and_wait_timeout(ring, cqe_ptr, wait_nr, ts, sigmask);
}

/*
 * A call that gets as far as rejecting its arguments is allowed. This makes no ring, because the
 * kernel tears one down later, and interrupts its creator to do so.
 */
int lull_uring_probe(void)
{
    KEEP_ERRNO;

    if (syscall(__NR_io_uring_setup, 0, NULL) < 0 && errno != EFAULT)
        return -errno;
    if (syscall(__NR_io_uring_enter, -1, 0, 0, 0, NULL, 0) < 0 && errno != EBADF)
        return -errno;
    return 0;
}
