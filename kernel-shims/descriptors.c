#include "descriptors.h"

#include "keep-errno.h"
#include "ownership.h"
#include "signals.h"

#include <dirent.h>
#include <fcntl.h>
#include <poll.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

/* These go through syscall(), because libc's wrappers act on cancellation. */
static long write_once(int fd, const char *text, size_t length)
{
    sigset_t before;
    sigset_t pending;
    sigset_t pipe_only;

    lull__signals_block(&before);
    sigpending(&pending);

    long written = syscall(SYS_write, fd, text, length);
    long result = written < 0 ? -errno : written;

    if (result == -EPIPE && !sigismember(&pending, SIGPIPE)) {
        sigemptyset(&pipe_only);
        sigaddset(&pipe_only, SIGPIPE);
        syscall(SYS_rt_sigtimedwait, &pipe_only, NULL, &(struct timespec){0}, sizeof(uint64_t));
    }
    lull__signals_restore(&before);
    return result;
}

void lull__stderr_write(const char *text, size_t length)
{
    KEEP_ERRNO;

    write_once(STDERR_FILENO, text, length);
}

static bool await_room(int fd)
{
    struct pollfd wanted = {.fd = fd, .events = POLLOUT};
    struct timespec left = {.tv_sec = 1};
    long ready;

    /* The kernel counts `left` down. */
    while ((ready = syscall(SYS_ppoll, &wanted, 1, &left, NULL, 0)) < 0 && errno == EINTR)
        continue;
    return ready > 0;
}

bool lull__write_all(int fd, const char *text, size_t length)
{
    KEEP_ERRNO;

    while (length && fd >= 0 && await_room(fd)) {
        long written = write_once(fd, text, length);

        if (written == -EINTR || written == -EAGAIN)
            continue;
        if (written <= 0)
            break;
        text += written;
        length -= (size_t)written;
    }
    return !length;
}

void lull__stderr_line(const char *format, ...)
{
    KEEP_ERRNO;
    char line[1024] = "lull: ";
    size_t length = strlen(line);
    va_list args;

    va_start(args, format);
    vsnprintf(line + length, sizeof(line) - length, format, args);
    va_end(args);
    length = strlen(line);
    line[length] = '\n';
    lull__stderr_write(line, length + 1);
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

bool lull__folder_search(const char *path, bool (*found)(void *arg, const char *name), void *arg)
{
    KEEP_ERRNO;
    int fd = (int)syscall(SYS_openat, AT_FDCWD, path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    struct dirent entries[4]; /* on 64-bit Linux this is the kernel's layout */
    bool done = fd < 0;

    for (long size; !done && (size = syscall(SYS_getdents64, fd, entries, sizeof(entries))) > 0;) {
        for (long at = 0; at < size && !done;) {
            const struct dirent *entry = (const void *)((const char *)entries + at);

            done = found(arg, entry->d_name);
            at += entry->d_reclen;
        }
    }
    if (fd >= 0)
        lull__close(fd);
    return fd >= 0;
}
