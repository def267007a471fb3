#include "scheduling.h"

#include "clock.h"
#include "descriptors.h"
#include "keep-errno.h"

#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

enum {
    NICEST = 19,
    SAMPLE = 32 /* threads */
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

/*
 * Asking a thread takes microseconds, and there may be thousands. What is done to every thread is
 * done to the first SAMPLE too, so while those answer as before, the last result stands. Others may
 * have changed one by one, so not for ever.
 */
#define POLL_LIFETIME (60 * SECOND)

struct poll {
    uint64_t expires_at;
    unsigned asked;
    struct terms sample;
    struct terms best;
};

static struct poll last_poll;
static atomic_flag last_poll_is_in_use = ATOMIC_FLAG_INIT;

static bool reuse_last_poll(struct poll *poll)
{
    if (atomic_flag_test_and_set(&last_poll_is_in_use))
        return false;

    const struct terms *then = &last_poll.sample;
    bool stands = clock_now() < last_poll.expires_at && then->nice == poll->sample.nice &&
                  are_alike(then->scheduling, poll->sample.scheduling) &&
                  memcmp(&then->cpus, &poll->sample.cpus, sizeof(then->cpus)) == 0;

    if (stands)
        *poll = last_poll;
    atomic_flag_clear(&last_poll_is_in_use);
    return stands;
}

static bool ask(void *arg, const char *name)
{
    struct poll *poll = arg;

    if (*name == '.')
        return false;
    if (poll->asked++ == SAMPLE) {
        poll->sample = poll->best;
        if (reuse_last_poll(poll))
            return true;
    }
    return take_in(&poll->best, (int)strtol(name, NULL, 10));
}

/* False if the threads cannot be listed. */
static bool take_in_all(struct terms *best)
{
    struct poll poll = {.expires_at = clock_now() + POLL_LIFETIME, .best.nice = NICEST};

    if (!lull__folder_search("/proc/self/task", ask, &poll))
        return false;
    if (poll.asked > SAMPLE && !atomic_flag_test_and_set(&last_poll_is_in_use)) {
        last_poll = poll;
        atomic_flag_clear(&last_poll_is_in_use);
    }
    *best = poll.best;
    take_in(best, 0);
    return true;
}

static void find_terms(struct terms *best)
{
    *best = (struct terms){.nice = NICEST};

    bool known = take_in(best, getpid()) || take_in(best, 0) || take_in_all(best);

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
