/*
 * A reclaimer makes the passes that are due and gives accounts their turns. Of several, the last to
 * fall idle keeps the time, and the others sleep until there is more work than one can do.
 *
 * A reclaimer that is blocked in a deleter can neither report that nor find a replacement, and the
 * program may never call us again. Hence the watchdog, which runs no deleter. While others do, it
 * looks at them now and then, has the stuck ones replaced, and makes the passes that notices need.
 */
#include "reclaimer.h"

#include "kernel-shims/threads.h"
#include "lib/base/log.h"
#include "lib/rcu/reader.h"
#include "pass.h"
#include "run.h"
#include "stall.h"

#define IDLE_TIME (250 * MILLISECOND)
#define LONELINESS_CHECK (500 * MILLISECOND)

_Atomic unsigned lull__workers;

unsigned lull__able_reclaimers(struct node *node)
{
    unsigned able = node->reclaimers;

    FOR_EACH_BATCH(running, &node->running)
        able -= running->run.by_reclaimer && running->run.stuck;
    return able;
}

void lull__release_memory(struct node *node)
{
    lull__pool_trim(&node->pool, 0);
    /* If a pass has the table, a later tick trims it. */
    if (!lull__holds_every_lock && !pthread_mutex_trylock(&node->pass_lock)) {
        lull__hazards_trim(&node->hazards);
        pthread_mutex_unlock(&node->pass_lock);
    }
}

/* Listen first: the lock is dropped for what has to be done before a sleep. */
static void doze(struct node *node, struct event *event, uint64_t deadline)
{
    uint32_t ticket = event_listen(event);

    lull__node_unlock(node);
    lull__log_catch_up();
    lull__readers_idle();
    event_wait(event, ticket, deadline);
    node_lock(node);
}

static void fall_idle(struct node *node, uint64_t next_work, uint64_t at_the_latest)
{
    if (++node->idle_reclaimers >= lull__able_reclaimers(node) && !node->timekeeper) {
        node->timekeeper = true;
        doze(node, &node->work, min_u64(next_work, at_the_latest));
        node->timekeeper = false;
    } else {
        doze(node, &node->spare, at_the_latest);
    }
    node->idle_reclaimers--;
}

/* Whether the program's threads have all exited, and what is left has had its last chance. */
static bool is_forsaken(struct node *node, uint64_t now, uint64_t *checked_at, unsigned *checks)
{
    if (now - *checked_at < LONELINESS_CHECK)
        return false;
    *checked_at = now;
    *checks = lull__only_threads_left(atomic_load(&lull__workers)) ? *checks + 1 : 0;
    /* Three checks span the longest wait for a rescan. */
    return *checks >= 3 && !node->timers[TIMER_TICK] && !node->timers[TIMER_SEAL];
}

/* It has been dismissed, or is demoted and has been replaced. */
static bool must_end(const struct worker *self)
{
    return self->state == DISMISSED ||
           (self->demoted && self->node->reclaimers > self->node->demoted);
}

void lull__reclaim(struct worker *self, void (*staff_up)(struct node *))
{
    struct node *node = lull__reclaiming = self->node;
    uint64_t needed_at = clock_now();
    uint64_t lonely_at = needed_at;
    unsigned lonely_checks = 0;

    for (uint64_t runs = node->runs;; runs = node->runs) {
        lull__pass_if_due(node, true);
        lull__run_notices(node);
        staff_up(node);

        uint64_t now = clock_now();

        if (must_end(self))
            break;
        if (now < node->paused_until) {
            fall_idle(node, NEVER, node->paused_until);
            continue;
        }
        if (lull__run_turn(node, SIZE_MAX)) {
            needed_at = lonely_at = now;
            lonely_checks = 0;
            continue;
        }
        if (lull__next_work(node) <= now)
            continue;
        needed_at = node->batches ? now : needed_at;
        if (lull__able_reclaimers(node) > lull__settings.reclaimers + node->demoted ||
            now - needed_at >= IDLE_TIME || is_forsaken(node, now, &lonely_at, &lonely_checks))
            break;
        fall_idle(node, lull__node_due(node),
                  node->batches ? lonely_at + LONELINESS_CHECK : needed_at + IDLE_TIME);
        if (node->runs != runs)
            needed_at = lonely_at = clock_now();
    }
    lull__reclaiming = NULL;
    if (!node->batches)
        lull__release_memory(node);
}

/* Report the deleter that has been running longest, if that is long enough. */
static void inspect(struct node *node, uint64_t now)
{
    struct batch *slowest = NULL;

    FOR_EACH_BATCH(running, &node->running) {
        unsigned next = load_relaxed(&running->next);

        if (next != running->run.seen_next) {
            running->run.seen_next = next;
            running->run.seen_at = now;
        } else if (next && (!slowest || running->run.seen_at < slowest->run.seen_at)) {
            slowest = running;
        }
    }
    if (!slowest || excess(now, slowest->run.seen_at) < lull__settings.stall_timeout)
        return;

    struct domain *domain = slowest->label.cohort->domain;
    struct run run = slowest->run;
    void (*deleter)(void *) = slowest->entries[run.seen_next - 1].deleter;

    lull__node_unlock(node);
    lull__stall_deleter(domain, run.tid, deleter, now - run.seen_at);
    node_lock(node);
}

void lull__watch(struct worker *self, void (*staff_up)(struct node *))
{
    struct node *node = self->node;
    uint64_t period = min_u64(lull__settings.stall_timeout / 4, STUCK_AFTER / 2);

    for (uint64_t runs = node->runs; !must_end(self) && node->reclaimers;) {
        lull__find_stuck(node);
        inspect(node, clock_now());
        if (lull__able_reclaimers(node) < node->reclaimers) {
            staff_up(node);
            if (!node->timekeeper)
                lull__node_signal(node, &node->spare);
        }
        if (node_has_notices(node) && node->running.first) {
            lull__pass_if_due(node, true);
            lull__run_notices(node);
        }
        if (must_end(self) || !node->reclaimers)
            break;

        /* It stays for one more period after a run, so that short runs do not each wake it. */
        node->watching = node->running.first || node->runs != runs;
        runs = node->runs;

        uint64_t deadline = node->watching ? clock_now() + period : NEVER;

        if (node_has_notices(node) && node->running.first)
            deadline = min_u64(deadline, lull__node_due(node));
        doze(node, &node->alarm, deadline);
    }
    node->watching = false;
}
