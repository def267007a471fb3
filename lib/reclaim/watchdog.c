/*
 * A reclaimer that is blocked in a deleter can neither report that nor find a replacement, and the
 * program may never call us again. Hence a second thread, which looks now and then while deleters
 * are running. When it finds none it sleeps until the next runner alerts it.
 */
#include "watchdog.h"

#include "helper.h"
#include "lib/log.h"
#include "lib/settings.h"
#include "lib/stall.h"
#include "reclaimer.h"

/* Also how long one deleter may keep a reclaimer before another is started. */
#define LONGEST_PERIOD (50 * MILLISECOND)

static void watch(struct helper *helper);

static struct helper watchdog = {.node = &lull__nodes[0], .body = watch, .name = "lull-watchdog"};
static struct event alarm_bell;

/* Written under the lock of node 0. */
static _Atomic bool running;
static _Atomic bool watching; /* it will look again without being told */
static uint64_t retry_at;

/* Returns whether the node has a runner. */
static bool inspect(struct node *node, uint64_t now)
{
    struct runner stuck = {0};
    void (*deleter)(void *) = NULL;

    node_lock(node);
    bool any = node->runners;

    FOR_EACH(runner, node->runners, next) {
        uint64_t head = load_relaxed(&runner->queue->head);

        if (!runner->seen_at || head != runner->seen_head) {
            runner->seen_head = head;
            runner->seen_at = now;
            continue;
        }
        if (runner->helper && runner->helper->node == node &&
            now - runner->seen_at >= LONGEST_PERIOD)
            lull__reclaimer_stuck(runner->helper);
        if (!stuck.queue || runner->seen_at < stuck.seen_at) {
            stuck = *runner;
            deleter = load_relaxed(&runner->queue->running);
        }
    }
    node_unlock(node);
    if (stuck.queue) {
        lull__reclaimers_ensure(node);
        lull__stall_deleter(stuck.queue->bin->domain, stuck.tid, deleter, now - stuck.seen_at);
    }
    return any;
}

static void watch(struct helper *helper)
{
    for (bool alerted = true;;) {
        uint32_t ticket = event_listen(&alarm_bell);

        /* Cleared before we look at anything: a runner that we miss finds it clear, and rings. */
        atomic_store(&watching, false);
        if (helper->state == DISMISSED || !lull__reclaimers_total())
            break;
        node_unlock(helper->node);
        lull__log_catch_up();

        uint64_t now = clock_now();
        bool stay = alerted; /* for one period at least, so that short slices do not each ring */

        for (unsigned i = 0; i < topology_nodes(); i++)
            stay |= inspect(&lull__nodes[i], now);
        atomic_store(&watching, stay);
        event_wait(&alarm_bell, ticket,
                   stay ? now + min_u64(lull__settings.stall_timeout / 4, LONGEST_PERIOD) : NEVER);
        alerted = !stay;
        node_lock(helper->node);
    }
    running = false;
}

void lull__watchdog_alert(void)
{
    if (atomic_load(&watching) || !lull__reclaimers_total() || lull__holds_every_lock)
        return;
    node_lock(watchdog.node);
    if (watchdog.state == VACANT && clock_now() >= retry_at) {
        struct cpus cpus;

        lull__helper_cpus(&cpus);
        running = true;
        if (lull__helper_start(&watchdog, &cpus)) {
            running = false;
            retry_at = clock_now() + SECOND;
        }
    }
    node_unlock(watchdog.node);
    event_signal(&alarm_bell);
}

void lull__watchdog_nudge(void)
{
    event_signal(&alarm_bell);
}

void lull__watchdog_dismiss(void)
{
    node_lock(watchdog.node);
    lull__helper_dismiss(&watchdog, &alarm_bell);
    node_unlock(watchdog.node);
}

bool lull__watchdog_running(void)
{
    return running;
}

void lull__watchdog_after_fork(void)
{
    watchdog.state = VACANT;
    running = watching = false;
}
