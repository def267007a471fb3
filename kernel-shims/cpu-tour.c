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
#include "signals.h"

#include <errno.h>
#include <string.h>

enum {
    VISIT_ATTEMPTS = 16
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
    struct cpus allowed;

    /* The kernel cuts a mask down to the cpuset, so ask for everything and see what is left. */
    memset(&allowed, 0xff, sizeof(allowed));
    int error = lull__affinity_set(0, &allowed);

    if (!error)
        error = lull__affinity_get(0, &allowed);
    for (unsigned cpu = 0; cpu < MAX_CPUS && !error; cpu++)
        if (cpus_has(&allowed, cpu))
            error = visit(cpu);
    return error;
}

int lull__cpu_tour(void)
{
    struct cpus before;
    sigset_t signals;

    /* A handler that forked or jumped away in mid-tour would keep the wrong affinity. */
    lull__signals_block(&signals);
    int error = lull__affinity_get(0, &before);

    if (!error) {
        error = visit_all();
        lull__affinity_set(0, &before);
    }
    lull__signals_restore(&signals);
    return error;
}
