/*
 * Before a fork we take every lock but the one that readers need (registry.h). None is ever held
 * across a wait for a reader or a call to a deleter, so that is quick. The child then sees each
 * locked structure whole, and each other one cut off between two of some thread's stores; their
 * code is ordered so that this can be repaired.
 *
 * The child keeps the parent's pending objects, and reclaims its copies of them. It starts no
 * thread until it retires something, because most children only exec.
 */
#include "fork.h"

#include "kernel-shims/ownership.h"
#include "lib/base/fence.h"
#include "lib/base/log.h"
#include "lib/rcu/grace.h"
#include "lib/rcu/guard.h"
#include "lib/reclaim/ending.h"
#include "lib/reclaim/exit.h"
#include "lib/reclaim/flush.h"
#include "lib/reclaim/outbox.h"
#include "lib/reclaim/run.h"
#include "lib/reclaim/workers.h"

pthread_mutex_t lull__topology_lock = PTHREAD_MUTEX_INITIALIZER;

static void lock_everything(void)
{
    pthread_mutex_lock(&lull__topology_lock);
    FOR_EACH_NODE(node)
        lull__node_lock_for_fork(node);
    lull__registry_close_gate();
    lull__holds_every_lock = true;
    lull__exit_before_fork();
    lull__guards_before_fork();
}

static void unlock_everything(void)
{
    lull__holds_every_lock = false;
    lull__registry_open_gate();
    FOR_EACH_NODE(node)
        lull__node_unlock_after_fork(node);
    pthread_mutex_unlock(&lull__topology_lock);
}

static void resume_parent(void)
{
    unlock_everything();
    lull__workers_catch_up();
}

/* This part does not depend on any lock having been held. */
static void repair_readers(const struct lost_stacks *lost)
{
    lull__registry_after_fork();
    lull__fence_after_fork();
    lull__log_after_fork();
    lull__claims_after_fork();
    FOR_EACH(domain, load_relaxed(&lull__domains), next) {
        if (domain->rcu)
            lull__rcu_after_fork(domain->rcu, lost);
        else
            lull__slots_after_fork(domain->hazptr);
    }
    lull__thread_after_fork();
}

static void repair_child(void)
{
    struct lost_stacks lost = lull__lost_stacks();

    repair_readers(&lost);
    lull__exit_after_fork();
    lull__endings_after_fork();
    lull__workers_after_fork();
    FOR_EACH_NODE(node) {
        lull__runs_after_fork(node);
        lull__outboxes_after_fork(node);
        /* A flush that is no longer there may have sealed batches, or recalled them. */
        if (node->batches)
            lull__node_request(node, TIMER_TICK, clock_now());
    }
    unlock_everything();
}

void lull_abi_after_clone(void)
{
    /* Then it is a fork, and our own handler is about to run. */
    if (lull__holds_every_lock)
        return;
    lull__registry_seize_gate();
    lull__holds_every_lock = true;
    /* Every guard stays open: no sweep has said which stacks were still their threads'. */
    repair_readers(&(struct lost_stacks){0});
    lull__holds_every_lock = false;
    lull__registry_open_gate();
}

static void outside_fork(flush_t *work, struct cohort *cohort, struct ending *ending)
{
    bool in_parent = !lull__in_unrepaired_child();

    if (in_parent)
        unlock_everything();
    work(cohort, ending);
    if (in_parent)
        lock_everything();
}

void lull__fork_setup(void)
{
    lull__outside_fork = outside_fork;
    pthread_atfork(lock_everything, resume_parent, repair_child);
}
