#include "stall.h"

#include "kernel-shims/threads.h"
#include "lib/base/counters.h"
#include "lib/base/log.h"
#include "lib/rcu/grace.h"

#include <inttypes.h>
#include <stdio.h>

enum {
    TIMEOUTS_BETWEEN_REPORTS = 10
};

static bool take_turn(_Atomic uint64_t *quiet_until)
{
    uint64_t now = clock_now();
    uint64_t until = load_relaxed(quiet_until);

    return now >= until &&
           atomic_compare_exchange_strong(
               quiet_until, &until, now + TIMEOUTS_BETWEEN_REPORTS * lull__settings.stall_timeout);
}

static bool is_due(_Atomic uint64_t *quiet_until, uint64_t duration)
{
    return duration >= lull__settings.stall_timeout && take_turn(quiet_until);
}

static struct amount pending_in(struct domain *domain)
{
    struct amount pending = {0};

    FOR_EACH_NODE(node) {
        node_lock(node);
        if (domain->backlogs[node_index(node)])
            amount_add(&pending, domain->backlogs[node_index(node)]->pending);
        lull__node_unlock(node);
    }
    return pending;
}

static void report(struct domain *domain, int tid, const char *what, uint64_t duration,
                   const char *advice)
{
    KEEP_ERRNO;
    struct amount pending = pending_in(domain);
    char name[THREAD_NAME_SIZE];
    char who[48] = "";
    char which[24] = "(default)";

    if (tid) {
        lull__thread_name(tid, name);
        snprintf(who, sizeof(who), "thread %d (%s) ", tid, name);
    }
    if (!domain->is_default)
        snprintf(which, sizeof(which), "%p", (void *)domain);
    stats_add(STAT_STALLS, 1);
    lull__log("stall: %s%s for %" PRIu64 " ms; %" PRIu64 " objects and %" PRIu64
              " stated bytes wait in %s domain %s%s",
              who, what, duration / MILLISECOND, pending.objects, pending.bytes,
              domain->rcu ? "RCU" : "hazard-pointer", which, advice);
}

void lull__stall_reader(struct domain *domain, struct reader *reader)
{
    static _Atomic uint64_t quiet_until;
    uint64_t duration = lull__grace_blocked_for(reader);
    int tid = reader_thread(reader) ? load_relaxed(&reader_thread(reader)->tid) : 0;
    const char *guard = lull__forks ? "a guard (if the fork left it behind, end it in the child) "
                                      "has been open"
                                    : "a guard has been open";

    if (is_due(&quiet_until, duration))
        report(domain, tid, tid ? "has held a read section" : guard, duration, "");
}

void lull__stall_deleter(struct domain *domain, int tid, void (*deleter)(void *), uint64_t duration)
{
    static _Atomic uint64_t quiet_until;
    char what[64];

    if (!is_due(&quiet_until, duration))
        return;
    snprintf(what, sizeof(what), "has been in the deleter at %#" PRIxPTR, (uintptr_t)deleter);
    report(domain, tid, what, duration, "");
}

void lull__stall_cohort(struct domain *domain, uint64_t duration)
{
    static _Atomic uint64_t quiet_until;

    if (is_due(&quiet_until, duration))
        report(domain, lull__thread_id(), "has waited in destroy for a hazard pointer", duration,
               "");
}

void lull__stall_container(struct domain *domain, bool for_handle, uint64_t duration)
{
    static _Atomic uint64_t quiet_until;

    if (is_due(&quiet_until, duration))
        report(domain, lull__thread_id(),
               for_handle ? "has waited in destroy for a hazard pointer (a handle)"
                          : "has waited in destroy for a read section",
               duration,
               "; lull_cell_retire, lull_map_retire and lull::detached end a container without "
               "waiting");
}

void lull__stall_throttle(struct domain *domain, uint64_t duration)
{
    static _Atomic uint64_t quiet_until;

    if (take_turn(&quiet_until))
        report(domain, lull__thread_id(),
               "is passing its garbage limit, because nothing was reclaimed", duration, "");
}
