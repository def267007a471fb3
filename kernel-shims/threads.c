#include "threads.h"

#include "descriptors.h"
#include "keep-errno.h"

#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

/* Written once, before any other call here. */
static struct {
    struct cpus cpus;
    int policy;
    struct sched_param priority;
    int nice;
} startup;

void lull__threads_setup(void)
{
    KEEP_ERRNO;
    /* The main thread's, because a pinned or real-time thread may be loading us with dlopen(). */
    pid_t main_thread = getpid();

    if (lull__affinity_get(main_thread, &startup.cpus))
        memset(&startup.cpus, 0xff, sizeof(startup.cpus));
    /* musl does not pass these two on to the kernel. */
    startup.policy = (int)syscall(SYS_sched_getscheduler, main_thread);
    syscall(SYS_sched_getparam, main_thread, &startup.priority);
    startup.nice = getpriority(PRIO_PROCESS, (id_t)main_thread);
}

const struct cpus *lull__startup_cpus(void)
{
    return &startup.cpus;
}

int lull__thread_start(pthread_t *thread, void *(*body)(void *), void *arg, const struct cpus *cpus)
{
    KEEP_ERRNO;
    sigset_t before;

    lull__signals_block(&before);
    int error = pthread_create(thread, NULL, body, arg);

    lull__signals_restore(&before);
    if (error)
        return -error;
    /*
     * From here, because behind a pinned real-time creator the thread could never run to do it
     * itself; and not by attributes, which would turn a denied call into a failure to start.
     */
    if (pthread_setaffinity_np(*thread, sizeof(*cpus), (const cpu_set_t *)cpus))
        pthread_setaffinity_np(*thread, sizeof(startup.cpus), (const cpu_set_t *)&startup.cpus);
    pthread_setschedparam(*thread, startup.policy, &startup.priority);
    return 0;
}

void lull__thread_begin(const char *name)
{
    prctl(PR_SET_NAME, name);
    setpriority(PRIO_PROCESS, (id_t)lull__thread_id(), startup.nice);
}

int lull__process_id(void)
{
    return getpid();
}

int lull__thread_id(void)
{
    return (int)syscall(SYS_gettid);
}

bool lull__thread_gone(int tid)
{
    KEEP_ERRNO;

    /* The second call guards against a sandbox that answers ESRCH to everything. */
    return syscall(SYS_tgkill, getpid(), tid, 0) && errno == ESRCH &&
           !syscall(SYS_tgkill, getpid(), lull__thread_id(), 0);
}

void lull__thread_name(int tid, char name[THREAD_NAME_SIZE])
{
    char path[48];

    snprintf(path, sizeof(path), "/proc/self/task/%d/comm", tid);
    if (!lull__file_read(path, name, THREAD_NAME_SIZE))
        strcpy(name, "?");
    name[strcspn(name, "\n")] = '\0';
}

void lull__thread_stack(uintptr_t *low, uintptr_t *high)
{
    KEEP_ERRNO;
    pthread_attr_t attributes;
    void *base = NULL;
    size_t size = 0;

    if (!pthread_getattr_np(pthread_self(), &attributes)) {
        pthread_attr_getstack(&attributes, &base, &size);
        pthread_attr_destroy(&attributes);
    }
    *low = (uintptr_t)base;
    *high = (uintptr_t)base + size;
}

bool lull__only_threads_left(unsigned threads)
{
    KEEP_ERRNO;
    char stat[512];

    if (!lull__file_read("/proc/self/stat", stat, sizeof(stat)))
        return false;
    /* proc(5): the name is field 2, the main thread's state is 3, the count of threads is 20. */
    const char *field = strrchr(stat, ')');

    if (!field || strncmp(field, ") Z", 3) != 0)
        return false;
    for (int number = 2; field && number < 20; number++)
        field = strchr(field + 1, ' ');
    return field && strtoul(field, NULL, 10) <= threads + 1;
}
