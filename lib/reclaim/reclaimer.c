/*
 * A node's reclaimers start when a queue there is opened, and end when nothing has been watched for
 * a moment. Both happen under the node's lock, so a watched node always has one, or is known to
 * have failed to get one; then retiring threads do the work (throttle.c).
 *
 * A reclaimer that the watchdog finds stuck in a deleter does not count, and another is started.
 * Otherwise one blocked deleter, or the reader that it waits for, would hold up every domain.
 */
#include "reclaimer.h"

#include "helper.h"
#include "kernel-shims/threads.h"
#include "lib/log.h"
#include "lib/rcu/reader.h"
#include "lib/settings.h"
#include "pass.h"
#include "watchdog.h"

#include <stdio.h>
#include <stdlib.h>

#define IDLE_TIME (250 * MILLISECOND)
#define RETRY_TIME (100 * MILLISECOND)
#define LONELINESS_CHECK (500 * MILLISECOND)

/* LULL_RECLAIMERS at its highest, and as many again to relieve them. */
enum {
    MOST_RECLAIMERS = 32
};

/* Written under the node's lock. */
static struct crew {
    struct helper members[MOST_RECLAIMERS];
    unsigned count;
    _Atomic unsigned active; /* started and not stuck */
    _Atomic bool failed;
    uint64_t retry_at;
    uint64_t paused_until;
} crews[MAX_NODES];

static _Atomic unsigned total;
static _Atomic bool forked;             /* some nodes may have work and no crew */
static LULL_ABI_TLS bool start_put_off; /* this thread owes every node a call of ensure() */

static struct crew *crew_of(struct node *node)
{
    return &crews[node_index(node)];
}

bool lull__reclaimers_running(struct node *node)
{
    return load_relaxed(&crew_of(node)->active);
}

bool lull__reclaimers_failed(struct node *node)
{
    return load_relaxed(&crew_of(node)->failed);
}

unsigned lull__reclaimers_total(void)
{
    return atomic_load(&total);
}

/* What is left may never ripen: the threads that held it up have all exited. */
static bool alone_in_process(uint64_t now, uint64_t *checked_at)
{
    if (now - *checked_at < LONELINESS_CHECK)
        return false;
    *checked_at = now;
    return lull__only_threads_left(lull__reclaimers_total() + lull__watchdog_running());
}

static bool is_paused(struct node *node, uint64_t now)
{
    if (load_relaxed(&node->kicked))
        crew_of(node)->paused_until = 0;
    return now < crew_of(node)->paused_until;
}

static void sleep_until(struct node *node, uint64_t deadline)
{
    store_relaxed(&node->napping, deadline <= clock_now() + NAP);
    uint32_t ticket = event_listen(&node->work);

    /* A kick comes without the lock. */
    if (!node->watched || !load_relaxed(&node->kicked)) {
        node_unlock(node);
        lull__log_catch_up();
        lull__readers_idle();
        event_wait(&node->work, ticket, deadline);
        node_lock(node);
    }
    store_relaxed(&node->napping, false);
}

static void work(struct helper *self)
{
    lull__node_work(self->node, SIZE_MAX);
    if (self->stuck) {
        self->stuck = false;
        crew_of(self->node)->active++;
    }
}

static void reclaim(struct helper *helper)
{
    struct node *node = helper->node;
    struct crew *crew = crew_of(node);
    uint64_t now = clock_now();
    uint64_t needed_at = now;
    uint64_t lonely_at = now;

    for (uint64_t ran = node->ran; helper->state != DISMISSED; now = clock_now()) {
        uint64_t next_work = lull__node_next_work(node);

        if (node->watched)
            needed_at = now;
        if (node->ran != ran) {
            ran = node->ran;
            lonely_at = now;
        }
        if (is_paused(node, now) && node->watched) {
            sleep_until(node, crew->paused_until);
        } else if (next_work <= now) {
            work(helper);
        } else if (crew->active > lull__settings.reclaimers || now - needed_at >= IDLE_TIME ||
                   alone_in_process(now, &lonely_at)) {
            break;
        } else {
            sleep_until(node, node->watched ? next_work : needed_at + IDLE_TIME);
        }
    }
    crew->active--;
    crew->count--;
    lull__node_trim(node);
    if (!--total)
        lull__watchdog_nudge();
}

/*
 * exit() is about to destroy what deleters use, so let the running ones finish and start no more.
 * That covers what was constructed before our first thread started; the rest is destroyed first.
 * The pause ends by itself, and at any kick, in case an exit handler waits for a deleter.
 */
static void pause_for_exit(void)
{
    uint64_t until = clock_now() + min_u64(lull__settings.stall_timeout, SECOND);

    for (unsigned i = 0; i < topology_nodes() && !lull__local.deleting; i++) {
        struct node *node = &lull__nodes[i];

        node_lock(node);
        crews[i].paused_until = until;
        store_relaxed(&node->kicked, false);
        while (node->runners && clock_now() < until) {
            uint32_t ticket = event_listen(&node->progress);

            node_unlock(node);
            event_wait(&node->progress, ticket, until);
            node_lock(node);
        }
        node_unlock(node);
    }
}

static struct helper *vacancy(struct crew *crew)
{
    for (size_t i = 0; i < MOST_RECLAIMERS; i++)
        if (crew->members[i].state == VACANT)
            return &crew->members[i];
    return NULL;
}

static int start(struct node *node, struct helper *reclaimer)
{
    struct crew *crew = crew_of(node);
    struct cpus cpus;

    *reclaimer = (struct helper){.node = node, .body = reclaim};
    snprintf(reclaimer->name, sizeof(reclaimer->name), "lull-reclaim%u",
             (unsigned)lull__topology_id(node_index(node)) % 1000);
    lull__helper_cpus(&cpus);
    lull__topology_narrow(&cpus, node_index(node));

    crew->active++;
    crew->count++;
    total++;
    int error = lull__helper_start(reclaimer, &cpus);

    if (error) {
        crew->active--;
        crew->count--;
        total--;
        crew->retry_at = clock_now() + RETRY_TIME;
    }
    /* Even a stuck one will come back, so only a node without any is left to its callers. */
    store_relaxed(&crew->failed, !crew->count);
    return error;
}

static void ensure(struct node *node)
{
    KEEP_ERRNO;
    static atomic_flag exit_handled = ATOMIC_FLAG_INIT;
    struct crew *crew = crew_of(node);
    bool had_failed = lull__reclaimers_failed(node);
    int error = 0;

    if (!atomic_flag_test_and_set(&exit_handled))
        atexit(pause_for_exit);
    node_lock(node);
    while (!error && node->watched && crew->active < lull__settings.reclaimers && vacancy(crew) &&
           (clock_now() >= crew->retry_at || (!crew->count && !lull__reclaimers_failed(node))))
        error = start(node, vacancy(crew));
    /* Our caller will do the work, and may never call again. */
    if (error)
        store_relaxed(&node->kicked, true);
    node_unlock(node);
    if (!had_failed && lull__reclaimers_failed(node) && lull__settings.verbose)
        lull__log("cannot start a reclaimer (errno %d); retiring threads will run deleters",
                  -error);
}

void lull__reclaimers_catch_up(void)
{
    if (!start_put_off)
        return;
    start_put_off = false;
    for (unsigned i = 0; i < topology_nodes(); i++)
        ensure(&lull__nodes[i]);
}

void lull__reclaimers_ensure(struct node *node)
{
    if (!lull__settings.reclaimers)
        return;
    start_put_off |= lull__holds_every_lock;
    if (lull__holds_every_lock)
        return;
    start_put_off |= load_relaxed(&forked) && atomic_exchange(&forked, false);
    lull__reclaimers_catch_up();
    /* Our caller has held the lock since any reclaimer last decided to end. */
    if (load_relaxed(&crew_of(node)->active) < lull__settings.reclaimers)
        ensure(node);
}

void lull__reclaimer_stuck(struct helper *reclaimer)
{
    crew_of(reclaimer->node)->active -= !reclaimer->stuck;
    reclaimer->stuck = true;
}

void lull__reclaimers_dismiss(void)
{
    for (unsigned i = 0; i < topology_nodes(); i++) {
        struct node *node = &lull__nodes[i];

        node_lock(node);
        for (size_t member = 0; member < MOST_RECLAIMERS && !node->watched; member++)
            lull__helper_dismiss(&crews[i].members[member], &node->work);
        lull__node_trim(node);
        node_unlock(node);
        /* In case a retire came while one was on its way out. */
        lull__reclaimers_ensure(node);
    }
}

void lull__reclaimers_after_fork(void)
{
    struct helper *self = lull__helper && lull__helper->body == reclaim ? lull__helper : NULL;

    for (unsigned i = 0; i < topology_nodes(); i++) {
        for (size_t member = 0; member < MOST_RECLAIMERS; member++)
            if (&crews[i].members[member] != self)
                crews[i].members[member].state = VACANT;
        crews[i].active = crews[i].count = 0;
    }
    /* A deleter has forked. It counts as stuck until it returns, which it may never do. */
    if (self) {
        self->stuck = true;
        crew_of(self->node)->count = 1;
    }
    total = self != NULL;
    forked = true;
}
