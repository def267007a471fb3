/* The core does not export its log, so these lines go straight to stderr. */
#include "report.h"

#include "kernel-shims/keep-errno.h"

#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <unistd.h>

/* A closed pipe must not kill the program, and libc's wrappers are cancellation points. */
static void say(const char *line)
{
    KEEP_ERRNO;
    char text[512];
    size_t length = (size_t)snprintf(text, sizeof(text), "lull: %.500s\n", line);
    sigset_t broken_pipe;
    sigset_t mask;
    sigset_t earlier;

    sigemptyset(&broken_pipe);
    sigaddset(&broken_pipe, SIGPIPE);
    pthread_sigmask(SIG_BLOCK, &broken_pipe, &mask);
    sigpending(&earlier);
    if (syscall(SYS_write, STDERR_FILENO, text, length) < 0 && !sigismember(&earlier, SIGPIPE))
        syscall(SYS_rt_sigtimedwait, &broken_pipe, NULL, &(struct timespec){0}, sizeof(uint64_t));
    pthread_sigmask(SIG_SETMASK, &mask, NULL);
}

void lull__uring_warn_once(atomic_flag *said, const char *line)
{
    if (!atomic_flag_test_and_set_explicit(said, memory_order_relaxed))
        say(line);
}

void lull__uring_die(const char *line)
{
    say(line);
    abort();
}
