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

#include "fence.h"
#include "hazptr/domain.h"
#include "log.h"
#include "rcu/domain.h"
#include "reclaim/reclaimer.h"
#include "reclaim/watchdog.h"

unsigned lull__forks;
pthread_mutex_t lull__topology_lock = PTHREAD_MUTEX_INITIALIZER;

static void lock_everything(void)
{
    lull__lock(&lull__topology_lock);
    for (unsigned i = 0; i < topology_nodes(); i++) {
        node_lock(&lull__nodes[i]);
        lull__chunks_lock(i);
    }
    lull__registry_close_gate();
    lull__holds_every_lock = true;
}

static void unlock_everything(void)
{
    lull__holds_every_lock = false;
    lull__registry_open_gate();
    for (unsigned i = 0; i < topology_nodes(); i++) {
        lull__chunks_unlock(i);
        node_unlock(&lull__nodes[i]);
    }
    lull__unlock(&lull__topology_lock);
}

static void resume_parent(void)
{
    unlock_everything();
    lull__reclaimers_catch_up();
}

static void repair_child(void)
{
    lull__forks++;
    lull__registry_after_fork();
    lull__fence_after_fork();
    lull__log_after_fork();
    FOR_EACH(domain, load_relaxed(&lull__domains), next) {
        if (domain->kind == KIND_RCU)
            lull__rcu_after_fork(rcu_of(domain));
        else
            lull__hazptr_after_fork(hazptr_of(domain));
    }
    for (unsigned i = 0; i < topology_nodes(); i++)
        lull__node_after_fork(&lull__nodes[i]);
    lull__thread_after_fork();
    lull__reclaimers_after_fork();
    lull__watchdog_after_fork();
    unlock_everything();
}

void lull__fork_setup(void)
{
    pthread_atfork(lock_everything, resume_parent, repair_child);
}
