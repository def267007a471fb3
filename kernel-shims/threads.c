#include "threads.h"

#include "descriptors.h"
#include "keep-errno.h"
#include "scheduling.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

/* libc knows each thread's id, and tells it as part of the id of that thread's clock. */
static int id_of(pthread_t thread)
{
    clockid_t clock = -1;

    pthread_getcpuclockid(thread, &clock);
    return ~clock >> 3;
}

/* The default stack is megabytes long, which mlockall() or RLIMIT_AS may leave no room for. */
static int create(pthread_t *thread, void *(*body)(void *), void *arg)
{
    int error = pthread_create(thread, NULL, body, arg);

    for (size_t size = 1024 * 1024; error && size >= 256 * 1024; size /= 4) {
        pthread_attr_t attributes;

        pthread_attr_init(&attributes);
        pthread_attr_setstacksize(&attributes, size);
        error = pthread_create(thread, &attributes, body, arg) ? error : 0;
        pthread_attr_destroy(&attributes);
    }
    return error;
}

/* The kernel lets a SCHED_DEADLINE thread create another only if that inherits nothing of it. */
static int create_under_deadline(pthread_t *thread, void *(*body)(void *), void *arg)
{
    struct {
        uint32_t size, policy;
        uint64_t flags;
        uint64_t rest[4];
    } usual = {0}, resetting;

    if (syscall(SYS_sched_getattr, 0, &usual, sizeof(usual), 0))
        return errno;
    resetting = usual;
    resetting.flags |= 1; /* SCHED_FLAG_RESET_ON_FORK */
    if (syscall(SYS_sched_setattr, 0, &resetting, 0))
        return errno;

    int error = create(thread, body, arg);

    syscall(SYS_sched_setattr, 0, &usual, 0);
    return error;
}

int lull__thread_start(pthread_t *thread, void *(*body)(void *), void *arg, const struct cpus *cpus)
{
    KEEP_ERRNO;
    sigset_t before;
    long kernels_id = syscall(SYS_gettid);

    /* A thread of a vfork's child would die at its exec, in the middle of the parent's memory. */
    if (kernels_id > 0 && kernels_id != lull__thread_id())
        return -ECHILD;
    lull__signals_block(&before);
    int error = lull__scheduling_get(0).policy == SCHED_DEADLINE
                    ? create_under_deadline(thread, body, arg)
                    : create(thread, body, arg);

    lull__signals_restore(&before);
    /*
     * From here, because behind a pinned real-time creator the thread could never run to do it
     * itself; and not by attributes, which would turn a denied call into a failure to start.
     */
    int tid = error || !cpus ? 0 : id_of(*thread);

    if (tid)
        lull__scheduling_impose(tid, cpus);
    return -error;
}

bool lull__thread_is_demoted(pthread_t thread)
{
    return lull__scheduling_is_demoted(id_of(thread));
}

void lull__thread_begin(const char *name)
{
    /* Again, since the program's default attributes may have a mask. */
    lull__signals_block(NULL);
    prctl(PR_SET_NAME, name);
}

int lull__process_id(void)
{
    return getpid();
}

int lull__thread_id(void)
{
    return id_of(pthread_self());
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

static bool is_io_uring_worker(const char *name)
{
    return strncmp(name, "iou-", 4) == 0;
}

/* io_uring's threads are the kernel's, and end with the program's last. */
static bool is_one_too_many(void *allowed, const char *tid)
{
    char name[THREAD_NAME_SIZE];

    if (*tid == '.')
        return false;
    lull__thread_name((int)strtol(tid, NULL, 10), name);
    return !is_io_uring_worker(name) && --*(long *)allowed < 0;
}

static bool is_another_of_the_programs(void *found, const char *entry)
{
    int tid = (int)strtol(entry, NULL, 10);
    char name[THREAD_NAME_SIZE];

    if (!tid || tid == lull__thread_id())
        return false;
    lull__thread_name(tid, name);
    return *(bool *)found = !is_io_uring_worker(name) && strcmp(name, WATCHDOG_NAME) != 0 &&
                            strncmp(name, RECLAIMER_NAME, strlen(RECLAIMER_NAME)) != 0;
}

bool lull__program_has_other_threads(void)
{
    bool found = false;

    lull__folder_search("/proc/self/task", is_another_of_the_programs, &found);
    return found;
}

bool lull__only_threads_left(unsigned threads)
{
    KEEP_ERRNO;
    char stat[512];
    long allowed = (long)threads + 1; /* the main thread is still listed */

    if (!lull__file_read("/proc/self/stat", stat, sizeof(stat)))
        return false;
    /* proc(5): the main thread's state follows its name. */
    const char *name_end = strrchr(stat, ')');

    return name_end && strncmp(name_end, ") Z", 3) == 0 &&
           lull__folder_search("/proc/self/task", is_one_too_many, &allowed) && allowed >= 0;
}
