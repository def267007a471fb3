/*
 * A flush is a barrier, a cleanup or a destroy. The caller does the work itself: it takes back the
 * cohort's lent batches, ripens the domain's, and runs the cohort's. It depends on another thread
 * only for a deleter that is already running, so it works without reclaimers, inside a deleter, and
 * beside a blocked one. It does not wait until looks.c allows a look, since its caller pays for it.
 */
#include "flush.h"

#include "deleting.h"
#include "lib/base/fence.h"
#include "lib/base/log.h"
#include "lib/rcu/grace.h"
#include "lib/rcu/reader.h"
#include "lib/thread/waits.h"
#include "outbox.h"
#include "pass.h"
#include "run.h"
#include "stall.h"

/* How long another node's reclaimer may make no progress before we run its deleters here. */
#define REMOTE_PATIENCE (250 * MILLISECOND)

#define IN_DESTROY "in a destroy"

#define SHORTEST_WAIT (50 * MICROSECOND)
#define LATE_PASS (200 * MICROSECOND)

/* A thread that only ever waits gets its struct here, so that a dump shows it. */
static struct waiting_for begin_waiting(struct domain *domain, const char *what)
{
    lull__thread_self();
    return wait_begin(domain, what);
}

static void await_grace(struct domain *domain, uint64_t cookie, struct ending *ending)
{
    while (!has_given_up(ending)) {
        uint64_t since = ending ? clock_now() : 0;
        struct reader *stalled = lull__grace_wait(domain->rcu, cookie, ending != NULL);

        if (stalled)
            lull__stall_reader(domain, stalled);
        else if (lull__grace_passed(domain->rcu, cookie))
            return;
        if (!ending)
            continue;
        lull__ending_review(ending, (struct awaited){.readers = domain->rcu, .cookie = cookie},
                            since);
        lull__stall_container(domain, (struct sought){0}, ending);
    }
}

void lull__await_grace(struct domain *domain, uint64_t cookie, struct ending *ending)
{
    struct waiting_for outer = begin_waiting(domain, "on a grace period");

    await_grace(domain, cookie, ending);
    wait_end(outer);
}

static void refuse_in_own_deleter(struct cohort *cohort, const char *call)
{
    struct batch *batch = lull__deleting;

    if (batch && batch->state == EMPTYING)
        lull__die("%s in a deleter that may run anywhere; such a deleter may only retire", call);
    for (; batch; batch = outer_batch(batch))
        if (cohort_has(cohort, batch))
            lull__die("%s in a deleter of the same domain or cohort would wait for itself; call it "
                      "from outside the deleter",
                      call);
}

/* Nobody signals the end of a thread's work in its outbox, hence the limit. Needs the lock. */
static void wait_for_others(struct node *node, uint64_t since)
{
    uint64_t now = clock_now();

    lull__readers_idle();
    lull__node_wait(node, &node->progress, now + backoff(now - since, SHORTEST_WAIT));
}

static void wait_for_deleter(struct node *node, struct cohort *cohort, uint64_t since,
                             struct ending *ending)
{
    uint64_t began = clock_now();

    wait_for_others(node, since);
    if (!ending)
        return;
    lull__node_unlock(node);
    lull__ending_review(ending, (struct awaited){.deleters = cohort}, began);
    node_lock(node);
}

/* Takes both of the node's locks, and returns with them. */
static void take_back_lent(struct node *node, struct cohort *cohort)
{
    node_lock_both(node);
    lull__outboxes_recall(node, cohort);
    for (uint64_t since = 0; !lull__outboxes_collect(node, cohort); node_lock_both(node)) {
        since = since ? since : clock_now();
        node_unlock_pass(node);
        wait_for_others(node, since);
        lull__node_unlock(node);
    }
}

static void ripen(struct cohort *cohort, struct ending *ending)
{
    struct domain *domain = cohort->domain;
    uint64_t cookie = 0;

    FOR_EACH_NODE(node) {
        take_back_lent(node, cohort);

        struct backlog *backlog = domain->backlogs[node_index(node)];
        bool pass_is_late = excess(lull__node_read_clock(node), lull__node_due(node)) > LATE_PASS;

        if (backlog)
            cookie = max_u64(cookie, lull__backlog_seal(backlog, NEVER));
        if (backlog && backlog->sealed.first && domain->hazptr) {
            lull__node_unlock(node);
            lull__fence_heavy();
            node_lock(node);
            lull__backlog_ripen(backlog);
        }
        node_unlock_pass(node);
        /* A stream of flushes could keep the reclaimers from the pass lock for ever. */
        if (pass_is_late && node->reclaimers)
            lull__pass_if_due(node, true);
        lull__node_unlock(node);
    }
    if (!cookie)
        return;
    await_grace(domain, cookie, ending);
    FOR_EACH_NODE(node) {
        node_lock_both(node);
        if (domain->backlogs[node_index(node)])
            lull__backlog_ripen(domain->backlogs[node_index(node)]);
        node_unlock_both(node);
    }
}

/* The oldest of a cohort's ripe batches, if it ripened no later than a serial. */
static struct batch *oldest_ripe(struct node *node, struct cohort *cohort, uint64_t serial)
{
    struct link *link = cohort->ripe[node_index(node)].first;
    struct batch *batch = is_whole(cohort) ? CONTAINER(link, struct batch, in_domain)
                                           : CONTAINER(link, struct batch, in_cohort);

    return batch && batch->serial <= serial ? batch : NULL;
}

static void run_ripe(struct node *node, struct cohort *cohort, struct ending *ending)
{
    /* With the pass lock, so that no scan which began before our call ripens anything later. */
    node_lock_both(node);
    node_unlock_pass(node);

    uint64_t serial = node->serial;
    uint64_t since = clock_now();
    bool remote =
        node->reclaimers && node_index(node) != lull__topology_current() && !node_is_paused(node);
    bool recalled = false; /* just now, so that what is in the way must be running */

    for (struct batch *last = NULL, *batch;
         !has_given_up(ending) && (batch = oldest_ripe(node, cohort, serial));) {
        bool is_free = !lull__batch_is_busy(batch);
        bool recall = !is_free && batch->label.anywhere && !recalled;

        if (remote && batch != last)
            since = clock_now();
        last = batch;
        remote = remote && clock_now() - since < REMOTE_PATIENCE;
        if (is_free && (!remote || batch->label.anywhere)) {
            lull__run_batch(batch);
        } else if (recall) {
            lull__node_unlock(node);
            take_back_lent(node, NULL);
            node_unlock_pass(node);
        } else {
            wait_for_deleter(node, cohort, since, ending);
        }
        recalled = recall;
    }
    lull__node_unlock(node);
}

static bool has_overflow(struct domain *domain)
{
    node_lock(&lull__nodes[0]);
    bool any = domain->overflow_account.pending.objects;

    lull__node_unlock(&lull__nodes[0]);
    return any;
}

static void flush(struct cohort *cohort, struct ending *ending)
{
    /* Part of a ripe batch may have been protected. It can be scanned once the rest has run. */
    if (cohort->domain->hazptr || load_relaxed(&cohort->domain->users))
        FOR_EACH_NODE(node)
            run_ripe(node, cohort, ending);
    /* Objects in an overflow may be waiting for its next trip. */
    for (int rounds = 1 + has_overflow(cohort->domain); rounds; rounds--) {
        ripen(cohort, ending);
        FOR_EACH_NODE(node)
            run_ripe(node, cohort, ending);
    }
}

void (*lull__outside_fork)(flush_t *work, struct cohort *cohort, struct ending *ending);

static void flush_in_any_context(struct cohort *cohort, struct ending *ending)
{
    if (lull__holds_every_lock)
        lull__outside_fork(flush, cohort, ending);
    else
        flush(cohort, ending);
}

void lull__flush(struct cohort *cohort, const char *call)
{
    refuse_in_own_deleter(cohort, call);
    if (lull__cohort_is_empty(cohort))
        return;

    struct waiting_for outer = begin_waiting(cohort->domain, "in a barrier, cleanup or drain");

    flush_in_any_context(cohort, NULL);
    wait_end(outer);
}

/* Its own deleters may use a domain while it is destroyed, so look while none of them runs. */
static bool used_by_others(struct domain *domain, bool (*in_use)(struct domain *))
{
    uint64_t ended = atomic_load(&domain->whole.runs_ended);

    return in_use(domain) && atomic_load(&domain->whole.runs_begun) == ended;
}

/* A destroy's wait for hazard pointers, whose release nobody signals. */
struct polling {
    struct sought sought;
    uint64_t looked_at, waited;
};

static void nap(struct polling *polling, struct domain *domain, struct ending *ending)
{
    uint64_t now = clock_now();

    polling->waited += polling->looked_at ? running_part(now - polling->looked_at) : 0;
    polling->looked_at = now;
    lull__nap(backoff(polling->waited, SHORTEST_WAIT));
    if (ending) {
        lull__ending_review(ending, (struct awaited){0}, now);
        lull__stall_container(domain, polling->sought, ending);
    } else {
        lull__stall_cohort(polling->sought.cohort, polling->waited);
    }
}

void lull__await_release(struct domain *domain, const void *object, struct ending *ending)
{
    if (!lull__hazards_search(domain->hazptr, object))
        return;

    struct waiting_for outer = begin_waiting(domain, IN_DESTROY);
    struct polling polling = {.sought.object = object};

    do
        nap(&polling, domain, ending);
    while (lull__hazards_search(domain->hazptr, object) && !has_given_up(ending));
    wait_end(outer);
}

static bool flush_until_empty(struct cohort *cohort, bool (*in_use)(struct domain *),
                              struct ending *ending)
{
    struct domain *domain = cohort->domain;
    struct polling polling = {.sought.cohort = cohort};

    for (bool is_first = true, stuck = false; !has_given_up(ending); is_first = false) {
        uint64_t runs = atomic_load(&cohort->runs_ended);

        /* A flush would wait for an RCU reader. Other uses may yet be ended by a deleter. */
        if (in_use && (domain->rcu || stuck) && used_by_others(domain, in_use))
            return false;
        if (!lull__cohort_is_empty(cohort))
            flush_in_any_context(cohort, ending);
        if (lull__cohort_is_empty(cohort))
            return !in_use || !in_use(domain);
        stuck = !is_first && atomic_load(&cohort->runs_ended) == runs;
        if (stuck && !has_given_up(ending))
            nap(&polling, domain, ending);
        else
            polling.looked_at = polling.waited = 0;
    }
    return false;
}

bool lull__flush_for_good(struct cohort *cohort, bool (*in_use)(struct domain *))
{
    if (load_relaxed(&cohort->destroyed))
        lull__die("this domain or cohort has already been destroyed; destroy each once");
    refuse_in_own_deleter(cohort, "destroy");

    struct waiting_for outer = begin_waiting(cohort->domain, IN_DESTROY);
    bool is_empty = flush_until_empty(cohort, in_use, NULL);

    wait_end(outer);
    return is_empty;
}

void lull__flush_container(struct cohort *cohort, struct ending *ending, void *object,
                           void (*release)(void *))
{
    struct waiting_for outer = begin_waiting(cohort->domain, IN_DESTROY);

    flush_until_empty(cohort, NULL, ending);
    wait_end(outer);
    if (ending->verdict == TIMED_OUT)
        lull__cohort_abandon(cohort);
    else
        lull__cohort_when_empty(cohort, object, release);
}
