/*
 * A node's reclaimers start at a retire, and end when it has had no batch for a moment. Both happen
 * under the node's lock, so a node with work always has one, or is known to be threadless; then the
 * retiring threads do the work (throttle.c). A thread that ends by itself detaches, and one that is
 * dismissed is joined. Either way nothing of it is left for a leak checker.
 */
#include "workers.h"

#include "deleting.h"
#include "kernel-shims/scheduling.h"
#include "lib/base/log.h"
#include "reclaimer.h"
#include "run.h"

#include <stdio.h>
#include <stdlib.h>

#define RETRY_TIME (100 * MILLISECOND)

enum {
    WATCHDOG, /* its place among a node's workers; the rest are reclaimers */
    MOST_RECLAIMERS = 128
};

/* Written under the node's lock. */
static struct worker staffs[MAX_NODES][1 + MOST_RECLAIMERS];

/* For each thread, since what keeps one from starting another may be its own scheduling policy. */
static LULL_ABI_TLS uint64_t retry_at;

static LULL_ABI_TLS struct worker *this_worker;
static _Atomic bool forked;             /* some nodes may have work and no reclaimer */
static LULL_ABI_TLS bool start_put_off; /* this thread owes every node a call of staff_up() */

void lull__worker_cpus(struct cpus *cpus)
{
    const struct cpus *chosen = &lull__settings.reclaimer_cpus;

    lull__process_cpus(cpus);
    /* A list that lies wholly outside the affinity is meant: it keeps us off the hot cores. */
    if (!lull__cpus_empty(chosen) && !lull__cpus_narrow(cpus, chosen))
        *cpus = *chosen;
}

/*
 * exit() is about to destroy what deleters use, so let the running ones finish and start no more.
 * That covers what was constructed before our first thread started; the rest is destroyed first.
 * The pause ends by itself, and for anyone who waits, in case an exit handler needs a deleter.
 */
static void pause_for_exit(void)
{
    uint64_t until = clock_now() + min_u64(lull__settings.stall_timeout, SECOND);

    if (lull__deleting)
        return;
    FOR_EACH_NODE(node) {
        node_lock(node);
        node->paused_until = until;
        while (node->running.first && clock_now() < until)
            lull__node_wait(node, &node->progress, until);
        lull__node_unlock(node);
    }
}

/*
 * A worker registers that, because its creator may have come from a malloc() inside atexit(). The
 * creator waits a moment for it, in case exit() comes next.
 */
static _Atomic bool exit_is_handled, is_in_atexit;

static void handle_exit(struct node *node)
{
    static atomic_flag taken = ATOMIC_FLAG_INIT;

    if (atomic_flag_test_and_set(&taken))
        return;
    is_in_atexit = true;
    lull__node_unlock(node);
    atexit(pause_for_exit);
    is_in_atexit = false;
    node_lock(node);
    exit_is_handled = true;
    lull__node_signal(node, &node->progress);
}

static void await_exit_handler(struct node *node)
{
    for (uint64_t until = clock_now() + STUCK_AFTER; !exit_is_handled && clock_now() < until;)
        lull__node_wait(node, &node->progress, until);
    exit_is_handled = true;
}

static bool is_watchdog(const struct worker *worker)
{
    return worker == &staffs[node_index(worker->node)][WATCHDOG];
}

static void count(struct worker *worker, int change)
{
    atomic_fetch_add(&lull__workers, (unsigned)change);
    if (is_watchdog(worker))
        return;
    worker->node->reclaimers += (unsigned)change;
    worker->node->demoted += worker->demoted ? (unsigned)change : 0;
}

static void staff_up(struct node *node);

static void *worker_main(void *arg)
{
    struct worker *self = this_worker = arg;
    struct node *node = self->node;
    char name[THREAD_NAME_SIZE] = "lull-watchdog";

    if (!is_watchdog(self))
        snprintf(name, sizeof(name), "lull-reclaim%u",
                 (unsigned)lull__topology_id(node_index(node)) % 1000);
    lull__thread_begin(name);
    node_lock(node);
    /* Until our creator has placed us. */
    while (self->state == STARTING)
        lull__node_wait(node, &node->progress, NEVER);
    handle_exit(node);
    (is_watchdog(self) ? lull__watch : lull__reclaim)(self, staff_up);
    count(self, -1);
    if (self->state != DISMISSED) {
        pthread_detach(pthread_self());
        self->state = VACANT;
    }
    /* Another may have to keep the time now, and the watchdog ends with the last reclaimer. */
    lull__node_signal(node, node->reclaimers ? &node->spare : &node->alarm);
    lull__node_unlock(node);
    return NULL;
}

static void report_failure(int error)
{
    static atomic_flag reported = ATOMIC_FLAG_INIT;
    bool later = lull__log_later;

    /* The caller may hold a lock that the program's log callback takes. */
    lull__log_later = true;
    if (!atomic_flag_test_and_set(&reported))
        lull__log("cannot start a reclaimer (errno %d), so retires run deleters until one starts; "
                  "raise the limit on threads or memory, or poll with LULL_RECLAIMERS=0",
                  -error);
    lull__log_later = later;
}

/* Drops the lock meanwhile, since these calls allocate. Returns false if it fails. */
static bool start(struct node *node, struct worker *worker)
{
    KEEP_ERRNO;
    bool is_only = !node->reclaimers;
    pthread_t thread;
    struct cpus cpus;

    *worker = (struct worker){.node = node, .state = STARTING};
    count(worker, 1);
    node->starting++;
    lull__node_unlock(node);
    lull__worker_cpus(&cpus);
    lull__topology_narrow(&cpus, node_index(node));

    int error = lull__thread_start(&thread, worker_main, worker, &cpus);
    bool demoted = !error && lull__thread_is_demoted(thread);

    if (error && is_only)
        report_failure(error);
    node_lock(node);
    node->starting--;
    worker->state = error ? VACANT : RUNNING;
    if (error) {
        count(worker, -1);
        retry_at = clock_now() + RETRY_TIME;
        /* Another may have left it to this one to keep the time. */
        lull__node_signal(node, &node->spare);
    } else {
        worker->thread = thread;
        worker->demoted = demoted;
        node->demoted += demoted && !is_watchdog(worker);
    }
    /* Even a stuck one will come back, so only a node without any is left to its callers. */
    node->threadless = !node->reclaimers;
    lull__node_signal(node, &node->progress);
    if (!error)
        await_exit_handler(node);
    return !error;
}

static bool may_try(struct node *node)
{
    return (!node->reclaimers && !node->threadless) || clock_now() >= retry_at;
}

static struct worker *vacancy(struct node *node)
{
    struct worker *workers = staffs[node_index(node)];

    for (struct worker *worker = workers + 1; worker <= workers + MOST_RECLAIMERS; worker++)
        if (worker->state == VACANT)
            return worker;
    return NULL;
}

/* Where many are stuck more will probably be, so while accounts wait their number doubles. */
static bool lacks_reclaimers(struct node *node)
{
    unsigned able = lull__able_reclaimers(node);

    return able < lull__settings.reclaimers || (node->line.first && able < node->reclaimers - able);
}

/* Whether the caller could start a better reclaimer than those that a demoted thread left. */
static bool can_do_better(struct node *node)
{
    if (!node->demoted || node->reclaimers - node->demoted >= lull__settings.reclaimers ||
        !may_try(node))
        return false;
    retry_at = clock_now() + RETRY_TIME;
    return !lull__thread_is_demoted(pthread_self());
}

/* The watchdog is left to a reclaimer to start, so that a retire seldom pays for two threads. */
static void staff_up(struct node *node)
{
    struct worker *watchdog = &staffs[node_index(node)][WATCHDOG];

    while (node->batches && lacks_reclaimers(node) && vacancy(node) && may_try(node) &&
           start(node, vacancy(node)))
        continue;
    if ((lull__reclaiming == node || (node->reclaimers && node->running.first)) &&
        node->has_deleters && watchdog->state == VACANT && may_try(node))
        start(node, watchdog);
}

void lull__workers_catch_up(void)
{
    if (!start_put_off)
        return;
    start_put_off = false;
    FOR_EACH_NODE(node) {
        node_lock(node);
        staff_up(node);
        lull__node_unlock(node);
    }
}

void lull__workers_ensure(struct node *node)
{
    if (unlikely(lull__holds_every_lock)) {
        start_put_off = true;
        return;
    }
    if (unlikely(load_relaxed(&forked)) && atomic_exchange(&forked, false)) {
        start_put_off = true;
        lull__node_unlock(node);
        lull__workers_catch_up();
        node_lock(node);
    }
    if (node->reclaimers < lull__settings.reclaimers || (node->running.first && !node->watching))
        staff_up(node);
    if (unlikely(can_do_better(node)) && vacancy(node) && start(node, vacancy(node))) {
        /* The demoted ones are to end. */
        lull__node_signal(node, &node->work);
        lull__node_signal(node, &node->spare);
        lull__node_signal(node, &node->alarm);
    }
}

static void dismiss(struct node *node, struct worker *worker)
{
    KEEP_ERRNO;
    NO_CANCELLATION;
    pthread_t thread = worker->thread;

    worker->state = DISMISSED;
    lull__node_signal(node, &node->work);
    lull__node_signal(node, &node->spare);
    lull__node_signal(node, &node->alarm);
    lull__node_unlock(node);
    pthread_join(thread, NULL);
    node_lock(node);
    worker->state = VACANT;
}

void lull__workers_dismiss(void)
{
    FOR_EACH_NODE(node) {
        struct worker *workers = staffs[node_index(node)];

        node_lock(node);
        /* The watchdog first, or it would end by itself and could not be joined. */
        for (size_t i = 0; i <= MOST_RECLAIMERS && !node->batches; i++) {
            node->has_deleters = false;
            while (workers[i].state == STARTING)
                lull__node_wait(node, &node->progress, NEVER);
            if (workers[i].state == RUNNING && !node->batches)
                dismiss(node, &workers[i]);
        }
        lull__release_memory(node);
        /* In case a retire came while one was on its way out. */
        staff_up(node);
        lull__node_wake(node);
        lull__node_unlock(node);
    }
}

/* A child would find libc's lock held at its exit(). But atexit() may be waiting for the fork. */
void lull__workers_before_fork(void)
{
    for (uint64_t until = clock_now() + SECOND; is_in_atexit && clock_now() < until;)
        lull__nap(100 * MICROSECOND);
}

void lull__workers_after_fork(void)
{
    is_in_atexit = false;
    lull__workers = 0;
    FOR_EACH_NODE(node) {
        struct worker *workers = staffs[node_index(node)];

        for (size_t i = 0; i <= MOST_RECLAIMERS; i++)
            if (workers[i].state != VACANT && &workers[i] != this_worker)
                workers[i].state = VACANT;
        node->reclaimers = node->idle_reclaimers = node->demoted = node->starting = 0;
        node->timekeeper = node->watching = false;
    }
    /* A deleter has forked. */
    if (this_worker)
        count(this_worker, 1);
    forked = true;
}
