#include "eventfd.h"

#include "keep-errno.h"
#include "ownership.h"

#include <fcntl.h>
#include <poll.h>
#include <sys/eventfd.h>
#include <unistd.h>

/* What the program meant for a closed stdout or stderr would make it readable. */
static int second_descriptor(int fd)
{
    int second = fcntl(fd, F_DUPFD_CLOEXEC, STDERR_FILENO + 1);

    if (second < 0)
        return errno == EINVAL ? -EMFILE : -errno;
    /* This changes nothing, but it is how ThreadSanitizer learns that the two are one file. */
    dup3(fd, second, O_CLOEXEC);
    return second;
}

int lull__eventfd_open(void)
{
    KEEP_ERRNO;
    int fd = eventfd(0, EFD_CLOEXEC);

    if (fd < 0 || fd > STDERR_FILENO)
        return fd < 0 ? -errno : fd;

    int moved = second_descriptor(fd);

    lull__close(fd);
    return moved;
}

int lull__eventfd_pair(int *theirs, int *ours)
{
    KEEP_ERRNO;

    if ((*theirs = lull__eventfd_open()) < 0)
        return *theirs;
    if ((*ours = second_descriptor(*theirs)) >= 0)
        return 0;
    lull__close(*theirs);
    return *ours;
}

void lull__eventfd_signal(int fd)
{
    KEEP_ERRNO;
    struct pollfd room = {.fd = fd, .events = POLLOUT};

    /* If the program has filled the counter it is readable already, and a write would block. */
    if (poll(&room, 1, 0) == 0)
        return;

    ssize_t written = write(fd, &(uint64_t){1}, sizeof(uint64_t));

    (void)written;
}

void lull__eventfd_finish(int fd)
{
    KEEP_ERRNO;

    lull__eventfd_signal(fd);
    close(fd);
}
