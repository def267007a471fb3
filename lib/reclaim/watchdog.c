/*
 * A reclaimer that is in a slow deleter can neither report that nor find help, and the program may
 * never call us again. Hence the watchdog, which runs no deleter. While others do, it looks at them
 * now and then, has more reclaimers started, and makes the passes that none of them is free to
 * make.
 */
#include "worker.h"

#include "eager.h"
#include "notices.h"
#include "pass.h"
#include "run.h"
#include "staffing.h"
#include "stall.h"

#define PERIOD (10 * MILLISECOND)

/* Report the deleter that has been running longest, if that is long enough. */
static void report_slowest(struct node *node)
{
    /* Runs are listed as they begin, and end soon after any deleter that is slow. */
    struct batch *oldest = batch_at(node->running.first);
    unsigned next = oldest ? load_relaxed(&oldest->next) : 0;
    uint64_t duration = next ? node->clock.elapsed - oldest->run.began : 0;

    if (duration < SETTING(stall_timeout))
        return;

    struct domain *domain = oldest->label.cohort->domain;
    struct running_deleter deleter = lull__running_deleter(oldest, next);

    deleter.age = duration;
    lull__node_unlock(node);
    lull__stall_deleter(domain, &deleter);
    node_lock(node);
}

static bool stands_in_for_reclaimers(const struct node *node)
{
    return node->running.first && !node->sleepers.first;
}

unsigned lull__watchdog_look(struct node *node)
{
    if (is_eager())
        lull__eager_serve(node);
    lull__node_read_clock(node);
    lull__runs_see(node);
    report_slowest(node);
    if (stands_in_for_reclaimers(node)) {
        lull__pass_if_due(node, false);
        lull__notices_deliver(node);
    }

    unsigned wanted = lull__staffing_review(node);

    /* One may now be admitted to a turn. */
    if (node->sleepers.first)
        lull__node_wake(node);
    return wanted;
}

bool lull__watchdog_sleep(struct worker *self, struct shift *shift, bool briefly)
{
    struct node *node = self->node;
    uint64_t period = min_u64(briefly ? PERIOD / 5 : PERIOD, SETTING(stall_timeout) / 4);
    uint64_t now = node->clock.read_at;

    /* It stays for one more period after a run, so that short runs do not each wake it. */
    node->watching = node->running.first || node->runs != shift->runs;
    shift->runs = node->runs;
    if (must_end(self) || !node->reclaimers) {
        node->watching = false;
        return false;
    }

    uint64_t deadline = node->watching ? now + period : NEVER;

    if (node->notice_batches && stands_in_for_reclaimers(node))
        deadline = min_u64(deadline, max_u64(lull__node_due(node), now + 50 * MICROSECOND));

    /* Before the test, since those who ask take no lock. */
    uint32_t ticket = event_listen(&node->alarm);

    if (!eager_is_asked(node) && (!notices_are_ready(node) || !stands_in_for_reclaimers(node)))
        doze(node, &node->alarm, ticket, deadline);
    return true;
}

void lull__watchdog_after_fork(struct node *node)
{
    node->watching = false;
}
