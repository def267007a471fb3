#include "sandbox.h"

#include "harness.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

#if __has_include(<linux/seccomp.h>)
#include <linux/filter.h>
#include <linux/seccomp.h>

static void filter_syscall(long number, uint32_t action)
{
    struct sock_filter filter[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, (uint32_t)number, 0, 1),
        BPF_STMT(BPF_RET | BPF_K, action),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
    };
    struct sock_fprog program = {LENGTH_OF(filter), filter};

    if (prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) ||
        syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, SECCOMP_FILTER_FLAG_TSYNC, &program))
        test_skip("seccomp filters cannot be installed here");
}

void deny_syscall(long number, int error)
{
    filter_syscall(number, error ? SECCOMP_RET_ERRNO | (uint32_t)error : SECCOMP_RET_TRAP);
}
#else
void deny_syscall(long number, int error)
{
    (void)number, (void)error;
    test_skip("this toolchain has no kernel headers");
}
#endif

void trap_syscall(long number)
{
    deny_syscall(number, 0);
}

void deny_threads(void)
{
    enum {
        CLONE3 = 435
    }; /* on every architecture */

    deny_syscall(CLONE3, ENOSYS);
    deny_syscall(SYS_clone, EAGAIN);
}

void restart_after(void (*prepare)(void))
{
    if (getenv("TEST_RESTARTED"))
        return;
    if (emulated())
        test_skip("the emulator cannot pass a sandbox on");
    prepare();
    setenv("TEST_RESTARTED", "1", 1);
    execv(test_arguments[0], test_arguments);
    requirement_failed(__FILE__, __LINE__, "execv");
}
