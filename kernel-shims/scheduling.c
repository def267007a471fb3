#include "scheduling.h"

#include "descriptors.h"
#include "keep-errno.h"

#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

enum {
    NICEST = 19
};

struct terms {
    struct cpus cpus;
    struct scheduling scheduling;
    int nice;
};

/* Written once. */
static struct terms startup;

/* musl does not pass these calls on to the kernel. */
struct scheduling lull__scheduling_get(int tid)
{
    KEEP_ERRNO;
    struct scheduling scheduling = {.policy = (int)syscall(SYS_sched_getscheduler, tid)};

    if (scheduling.policy > SCHED_OTHER && syscall(SYS_sched_getparam, tid, &scheduling.priority))
        scheduling.policy = -1;
    return scheduling;
}

bool lull__scheduling_set(int tid, struct scheduling scheduling)
{
    KEEP_ERRNO;

    return !syscall(SYS_sched_setscheduler, tid, scheduling.policy, &scheduling.priority);
}

static bool are_alike(struct scheduling a, struct scheduling b)
{
    return policy_of(a) == policy_of(b) && a.priority.sched_priority == b.priority.sched_priority;
}

/* False if the thread has gone, or we may not ask. */
static bool read_terms(int tid, struct terms *terms)
{
    errno = 0;
    terms->nice = getpriority(PRIO_PROCESS, (id_t)tid);
    terms->nice = errno ? startup.nice : terms->nice;
    terms->scheduling = lull__scheduling_get(tid);
    return !lull__affinity_get(tid, &terms->cpus);
}

void lull__scheduling_setup(void)
{
    KEEP_ERRNO;

    /* The main thread's, because a pinned or real-time thread may be loading us with dlopen(). */
    if (!read_terms(getpid(), &startup))
        memset(&startup.cpus, 0xff, sizeof(startup.cpus));
}

/* Widen *best by one thread's terms. Returns true once it has all that the process started with. */
static bool take_in(struct terms *best, int tid)
{
    struct terms terms;
    bool covers = true;

    if (!read_terms(tid, &terms))
        return false;
    if (lull__cpus_empty(&best->cpus) || are_alike(terms.scheduling, startup.scheduling) ||
        (policy_of(best->scheduling) == SCHED_IDLE && policy_of(startup.scheduling) != SCHED_IDLE))
        best->scheduling = terms.scheduling;
    best->nice = terms.nice < best->nice ? terms.nice : best->nice;
    for (size_t i = 0; i < MAX_CPUS / 64; i++) {
        best->cpus.words[i] |= terms.cpus.words[i];
        covers &= !(startup.cpus.words[i] & ~best->cpus.words[i]);
    }
    return covers && best->nice <= startup.nice && are_alike(best->scheduling, startup.scheduling);
}

static bool take_in_entry(void *best, const char *name)
{
    return *name != '.' && take_in(best, (int)strtol(name, NULL, 10));
}

static void find_terms(struct terms *best)
{
    *best = (struct terms){.nice = NICEST};

    bool known = take_in(best, getpid()) || take_in(best, 0) ||
                 lull__folder_search("/proc/self/task", take_in_entry, best);

    if (!known || lull__cpus_empty(&best->cpus))
        *best = startup;
    lull__cpus_narrow(&best->cpus, &startup.cpus);
    best->nice = best->nice > startup.nice ? best->nice : startup.nice;
    /* A program that makes its threads real-time does not mean ours. */
    if (policy_of(best->scheduling) != SCHED_IDLE && policy_of(best->scheduling) != SCHED_BATCH &&
        policy_of(best->scheduling) != SCHED_OTHER)
        best->scheduling = startup.scheduling;
}

void lull__process_cpus(struct cpus *cpus)
{
    KEEP_ERRNO;
    struct terms terms;

    find_terms(&terms);
    *cpus = terms.cpus;
}

void lull__scheduling_impose(int tid, const struct cpus *cpus)
{
    KEEP_ERRNO;
    struct terms wanted;
    struct terms present;

    find_terms(&wanted);
    if (!read_terms(tid, &present))
        return;
    if (memcmp(&present.cpus, cpus, sizeof(*cpus)) != 0 && lull__affinity_set(tid, cpus))
        lull__affinity_set(tid, &wanted.cpus);
    if (present.nice != wanted.nice)
        setpriority(PRIO_PROCESS, (id_t)tid, wanted.nice);
    if (wanted.scheduling.policy >= 0 && !are_alike(present.scheduling, wanted.scheduling))
        lull__scheduling_set(tid, wanted.scheduling);
}

static bool is_below(const struct terms *terms, const struct terms *other)
{
    return terms->nice > other->nice || (policy_of(terms->scheduling) == SCHED_IDLE &&
                                         policy_of(other->scheduling) != SCHED_IDLE);
}

bool lull__scheduling_is_demoted(int tid)
{
    KEEP_ERRNO;
    struct terms own;
    struct terms wanted;

    if (!read_terms(tid, &own) || !is_below(&own, &startup))
        return false;
    find_terms(&wanted);
    return is_below(&own, &wanted);
}
