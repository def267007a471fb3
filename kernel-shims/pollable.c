#include "pollable.h"

#include "eventfd.h"
#include "keep-errno.h"
#include "ownership.h"

#include <fcntl.h>
#include <sys/syscall.h>
#include <unistd.h>

int lull__pollable_open(void)
{
    KEEP_ERRNO;
    int fd = lull__eventfd_open();

    if (fd < 0 || !fcntl(fd, F_SETFL, O_NONBLOCK))
        return fd;

    int error = -errno;

    lull__close(fd);
    return error;
}

/* These go through syscall(), because libc's wrappers act on cancellation. */
void lull__pollable_set(int fd)
{
    KEEP_ERRNO;

    syscall(SYS_write, fd, &(uint64_t){1}, sizeof(uint64_t));
}

void lull__pollable_clear(int fd)
{
    KEEP_ERRNO;

    syscall(SYS_read, fd, &(uint64_t){0}, sizeof(uint64_t));
}
