/*
 * A node's reclaimers start at a retire, and end when it has had no batch for a moment. Both happen
 * under the node's lock, so a node with work always has one, or is known to be threadless; then the
 * retiring threads do the work (help.c). A thread that ends by itself detaches, and one that is
 * dismissed is joined. Either way nothing of it is left for a leak checker.
 */
#include "workers.h"

#include "exit.h"
#include "kernel-shims/scheduling.h"
#include "lifecycle.h"
#include "notices.h"
#include "pass.h"
#include "staffing.h"
#include "worker.h"

#include <stdio.h>
#include <stdlib.h>

#define RETRY_TIME (100 * MILLISECOND)

enum {
    WATCHDOG /* its place among a node's workers; the rest are reclaimers */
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

    lull__registry_lock();
    lull__settings.are_fixed = true;
    lull__registry_unlock();
    lull__process_cpus(cpus);
    /* A list that lies wholly outside the affinity is meant: it keeps us off the hot cores. */
    if (!lull__cpus_empty(chosen) && !lull__cpus_narrow(cpus, chosen))
        *cpus = *chosen;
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

static void staff_up(struct node *node, unsigned more);

static void reclaim(struct worker *self)
{
    struct node *node = lull__reclaiming = self->node;
    struct shift shift = {0};
    bool pass_is_elsewhere;

    do {
        pass_is_elsewhere = !lull__pass_if_due(node, false);
        lull__notices_deliver(node);
        staff_up(node, 0);
    } while (lull__reclaimer_step(self, &shift, pass_is_elsewhere));
    lull__reclaiming = NULL;
    if (!node->batches)
        lull__release_memory(node);
}

static void watch(struct worker *self)
{
    struct node *node = self->node;
    struct shift shift = {0};
    unsigned before;

    do {
        unsigned more = lull__watchdog_look(node);

        before = node->reclaimers;
        /* The last one may have ended with work left that will never be done. */
        if (before)
            staff_up(node, more);
    } while (lull__watchdog_sleep(self, &shift, node->reclaimers > before));
}

/* Have each of a node's workers see whether it is to end. */
static void wake_all(struct node *node)
{
    FOR_EACH_IN(struct sleeper, sleeper, &node->sleepers, link)
        lull__node_signal(node, &sleeper->event);
    lull__node_signal(node, &node->alarm);
}

static void *worker_main(void *arg)
{
    struct worker *self = this_worker = arg;
    struct node *node = self->node;
    char name[THREAD_NAME_SIZE] = WATCHDOG_NAME;

    if (!is_watchdog(self))
        snprintf(name, sizeof(name), RECLAIMER_NAME "%u",
                 (unsigned)lull__topology_id(node_index(node)) % 1000);
    lull__thread_begin(name);
    node_lock(node);
    /* Until our creator has placed us. */
    while (self->state == STARTING)
        lull__node_wait(node, &node->progress, NEVER);
    lull__exit_handle(node);
    (is_watchdog(self) ? watch : reclaim)(self);
    count(self, -1);
    if (self->state != DISMISSED) {
        pthread_detach(pthread_self());
        self->state = VACANT;
    }
    /* Another may have to keep the time now, and the watchdog ends with the last reclaimer. */
    lull__node_wake(node);
    if (!node->reclaimers)
        lull__node_signal(node, &node->alarm);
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

    /* Not the whole struct: a signal to its last thread may still be on its way. */
    worker->node = node;
    worker->state = STARTING;
    worker->demoted = false;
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
    node->cpus = lull__cpus_count(&cpus);
    worker->state = error ? VACANT : WORKING;
    if (error) {
        count(worker, -1);
        retry_at = clock_now() + RETRY_TIME;
    } else {
        worker->thread = thread;
        worker->demoted = demoted;
        node->demoted += demoted && !is_watchdog(worker);
    }
    /* Even a blocked one will come back, so only a node without any is left to its callers. */
    node->threadless = !node->reclaimers;
    lull__node_signal(node, &node->progress);
    if (!error)
        lull__exit_await_handler(node);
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

/* Whether the caller could start a better reclaimer than those that a demoted thread left. */
static bool can_do_better(struct node *node)
{
    if (!node->demoted || node->reclaimers - node->demoted >= fewest_reclaimers() || !may_try(node))
        return false;
    retry_at = clock_now() + RETRY_TIME;
    return !lull__thread_is_demoted(pthread_self());
}

/* The watchdog is left to a reclaimer to start, so that a retire seldom pays for two threads. */
static void staff_up(struct node *node, unsigned more)
{
    struct worker *watchdog = &staffs[node_index(node)][WATCHDOG];

    while (node->batches && (more || lull__lacks_reclaimers(node)) && vacancy(node) &&
           may_try(node) && start(node, vacancy(node)))
        more -= more > 0;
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
        staff_up(node, 0);
        lull__node_unlock(node);
    }
}

void lull__workers_ensure(struct node *node)
{
    CHECK(node_is_locked(node));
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
    if (node->reclaimers < fewest_reclaimers() || (node->running.first && !node->watching))
        staff_up(node, 0);
    if (unlikely(can_do_better(node)) && vacancy(node) && start(node, vacancy(node)))
        wake_all(node);
}

static void dismiss(struct node *node, struct worker *worker)
{
    KEEP_ERRNO;
    NO_CANCELLATION;
    pthread_t thread = worker->thread;

    worker->state = DISMISSED;
    wake_all(node);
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
            lull__node_forget_deleters(node);
            while (workers[i].state == STARTING)
                lull__node_wait(node, &node->progress, NEVER);
            if (workers[i].state == WORKING && !node->batches)
                dismiss(node, &workers[i]);
        }
        lull__release_memory(node);
        /* In case a retire came while one was on its way out. */
        staff_up(node, 0);
        lull__node_wake(node);
        lull__node_unlock(node);
    }
}

void lull__workers_after_fork(void)
{
    lull__workers = 0;
    FOR_EACH_NODE(node) {
        struct worker *workers = staffs[node_index(node)];

        for (size_t i = 0; i <= MOST_RECLAIMERS; i++)
            if (workers[i].state != VACANT && &workers[i] != this_worker)
                workers[i].state = VACANT;
        node->reclaimers = node->demoted = node->starting = 0;
        lull__reclaimers_after_fork(node);
        lull__watchdog_after_fork(node);
    }
    /* A deleter has forked. */
    if (this_worker)
        count(this_worker, 1);
    forked = true;
}
