#include "descriptors.h"

#include "keep-errno.h"
#include "signals.h"

#include <fcntl.h>
#include <pthread.h>
#include <stdint.h>
#include <sys/eventfd.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

int lull__eventfd_pair(int *theirs, int *ours)
{
    KEEP_ERRNO;

    *theirs = eventfd(0, EFD_CLOEXEC);
    if (*theirs < 0)
        return -errno;
    *ours = fcntl(*theirs, F_DUPFD_CLOEXEC, 0);
    if (*ours < 0) {
        lull__close(*theirs);
        return -errno;
    }
    /* This changes nothing, but it is how ThreadSanitizer learns that the two are one file. */
    dup3(*theirs, *ours, O_CLOEXEC);
    return 0;
}

void lull__eventfd_finish(int fd)
{
    KEEP_ERRNO;
    uint64_t one = 1;
    /* It can fail only if the user has filled the counter, and then it is readable already. */
    ssize_t written = write(fd, &one, sizeof(one));

    (void)written;
    close(fd);
}

void lull__close(int fd)
{
    KEEP_ERRNO;
    int cancel_state;

    /* Through libc, so that ThreadSanitizer forgets the descriptor. */
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state);
    close(fd);
    pthread_setcancelstate(cancel_state, NULL);
}

/* The rest go through syscall(), because libc's wrappers act on cancellation. */
void lull__stderr_write(const char *text, size_t length)
{
    KEEP_ERRNO;
    sigset_t before;
    sigset_t pending;
    sigset_t pipe_only;

    lull__signals_block(&before);
    sigpending(&pending);
    if (syscall(SYS_write, STDERR_FILENO, text, length) < 0 && errno == EPIPE &&
        !sigismember(&pending, SIGPIPE)) {
        sigemptyset(&pipe_only);
        sigaddset(&pipe_only, SIGPIPE);
        syscall(SYS_rt_sigtimedwait, &pipe_only, NULL, &(struct timespec){0}, sizeof(uint64_t));
    }
    lull__signals_restore(&before);
}

bool lull__file_read(const char *path, char *text, size_t size)
{
    KEEP_ERRNO;
    int fd = (int)syscall(SYS_openat, AT_FDCWD, path, O_RDONLY | O_CLOEXEC);

    if (fd < 0)
        return false;
    long length = syscall(SYS_read, fd, text, size - 1);

    lull__close(fd);
    if (length < 0)
        return false;
    text[length] = '\0';
    return true;
}
