/* Real seccomp filters. Each skips the test where a filter cannot be installed. */
#ifndef TESTS_SANDBOX_H
#define TESTS_SANDBOX_H

/* Make a system call fail with `error` in every thread, from now on and across exec. */
void deny_syscall(long number, int error);

/* The same, but it raises SIGSYS, which kills unless it is handled. */
void trap_syscall(long number);

/* Deny clone and clone3, as a pids limit or a container profile would. */
void deny_threads(void);

/*
 * For what must hold before lull is loaded: call prepare(), then start this test again in the same
 * process. Returns, in the new image, without calling prepare().
 */
void restart_after(void (*prepare)(void));

#endif
