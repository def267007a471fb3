/*
 * Run on each CPU that the process may use, in turn. Whatever thread was running on a CPU has been
 * switched out by the time we run there, and a context switch is a full fence. A thread that was
 * not running, or that moved, has been through one already.
 *
 * Other threads may have wider masks than the caller, so the tour covers the caller's whole cpuset.
 * It cannot reach threads that were put in another cpuset.
 */
#include "cpu-tour.h"

#include "cpus.h"
#include "keep-errno.h"
#include "no-cancellation.h"
#include "scheduling.h"
#include "threads.h"

#include <string.h>
#include <sys/prctl.h>
#include <sys/resource.h>

enum {
    VISIT_ATTEMPTS = 16,
    HIGHEST_PRIORITY = 99
};

static int visit(unsigned cpu)
{
    struct cpus only = {0};

    cpus_add(&only, cpu);
    /* Somebody may change our affinity from outside between the two calls. */
    for (int attempt = 0; attempt < VISIT_ATTEMPTS; attempt++) {
        int error = lull__affinity_set(0, &only);

        /* EINVAL: it has gone offline or left the cpuset, which switched its thread out. */
        if (error)
            return error == -EINVAL ? 0 : error;
        if (lull__current_cpu() == (int)cpu)
            return 0;
    }
    return -EAGAIN;
}

static int visit_all(void)
{
    struct cpus before;
    struct cpus every;
    struct cpus allowed = {0};
    int error = lull__affinity_get(0, &before);

    if (error)
        return error;
    /* The kernel cuts a mask down to the cpuset, so ask for everything and see what is left. */
    memset(&every, 0xff, sizeof(every));
    if (!(error = lull__affinity_set(0, &every)))
        error = lull__affinity_get(0, &allowed);
    for (unsigned cpu = 0; cpu < MAX_CPUS && !error; cpu++)
        if (cpus_has(&allowed, cpu))
            error = visit(cpu);
    /* The kernel remembers what we ask for. A thread that had its whole cpuset must grow with it.
     */
    lull__affinity_set(0, memcmp(&before, &allowed, sizeof(before)) ? &before : &every);
    return error;
}

/* Or a real-time thread that spins would keep us off its CPU. Returns whether we have changed. */
static bool take_precedence(struct scheduling usual)
{
    struct scheduling first = {SCHED_FIFO | (usual.policy & SCHED_RESET_ON_FORK),
                               {.sched_priority = HIGHEST_PRIORITY}};
    struct rlimit limit = {0};

    if (lull__scheduling_set(0, first))
        return true;
    getrlimit(RLIMIT_RTPRIO, &limit);
    first.priority.sched_priority = (int)limit.rlim_cur;
    return first.priority.sched_priority > usual.priority.sched_priority &&
           lull__scheduling_set(0, first);
}

static void *tour(void *error)
{
    KEEP_ERRNO;
    struct scheduling usual = lull__scheduling_get(0);
    int slack = prctl(PR_GET_TIMERSLACK);
    bool changed = usual.policy >= 0 && take_precedence(usual);

    *(int *)error = visit_all();
    if (changed)
        lull__scheduling_set(0, usual);
    /* The kernel resets that when a thread ceases to be real-time. */
    if (changed && slack > 0)
        prctl(PR_SET_TIMERSLACK, (unsigned long)slack);
    return NULL;
}

/* A SCHED_DEADLINE thread may not narrow its affinity, so another goes in its place. */
static int tour_by_proxy(void)
{
    NO_CANCELLATION;
    pthread_t proxy;
    int error;

    if (lull__thread_start(&proxy, tour, &error, NULL))
        return -EBUSY;
    pthread_join(proxy, NULL);
    return error;
}

int lull__cpu_tour(void)
{
    sigset_t signals;
    int error;

    /* A handler that forked or jumped away in mid-tour would keep the wrong affinity. */
    lull__signals_block(&signals);
    if (policy_of(lull__scheduling_get(0)) == SCHED_DEADLINE)
        error = tour_by_proxy();
    else
        tour(&error);
    lull__signals_restore(&signals);
    return error;
}
