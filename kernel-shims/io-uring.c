#include "io-uring.h"

#include "keep-errno.h"

#include <stddef.h>
#include <sys/syscall.h>
#include <unistd.h>

/*
 * A call that gets as far as rejecting its arguments is allowed. This makes no ring, because the
 * kernel tears one down later, and interrupts its creator to do so.
 */
int lull__io_uring_probe(void)
{
    KEEP_ERRNO;

    if (syscall(__NR_io_uring_setup, 0, NULL) < 0 && errno != EFAULT)
        return -errno;
    if (syscall(__NR_io_uring_enter, -1, 0, 0, 0, NULL, 0) < 0 && errno != EBADF)
        return -errno;
    return 0;
}
