/*
 * A helper that ends by itself detaches, and one that is dismissed is joined. Either way nothing of
 * it is left for a leak checker, and a process whose other threads have exited can end.
 */
#include "helper.h"

#include "kernel-shims/threads.h"
#include "lib/settings.h"

LULL_ABI_TLS struct helper *lull__helper;

void lull__helper_cpus(struct cpus *cpus)
{
    const struct cpus *chosen = &lull__settings.reclaimer_cpus;

    *cpus = *lull__startup_cpus();
    /* A list that lies wholly outside the affinity is meant: it keeps us off the hot cores. */
    if (!lull__cpus_empty(chosen) && !lull__cpus_narrow(cpus, chosen))
        *cpus = *chosen;
}

static void *helper_main(void *arg)
{
    struct helper *helper = arg;
    struct node *node = helper->node;

    node_lock(node);
    /* Until our creator has placed us. */
    while (helper->state == STARTING) {
        uint32_t ticket = event_listen(&node->progress);

        node_unlock(node);
        event_wait(&node->progress, ticket, NEVER);
        node_lock(node);
    }
    lull__thread_begin(helper->name);
    lull__helper = helper;
    helper->body(helper);
    lull__helper = NULL;
    if (helper->state != DISMISSED) {
        pthread_detach(pthread_self());
        helper->state = VACANT;
    }
    node_unlock(node);
    return NULL;
}

int lull__helper_start(struct helper *helper, const struct cpus *cpus)
{
    pthread_t thread;

    helper->state = STARTING;
    /* pthread_create() allocates, and an allocator's fork handler may run before ours. */
    node_unlock(helper->node);
    int error = lull__thread_start(&thread, helper_main, helper, cpus);

    node_lock(helper->node);
    helper->state = error ? VACANT : RUNNING;
    if (!error)
        helper->thread = thread;
    event_signal(&helper->node->progress);
    return error;
}

void lull__helper_dismiss(struct helper *helper, struct event *sleeps_on)
{
    KEEP_ERRNO;
    pthread_t thread = helper->thread;
    int cancel_state;

    if (helper->state != RUNNING)
        return;
    helper->state = DISMISSED;
    event_signal(sleeps_on);
    node_unlock(helper->node);
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state);
    pthread_join(thread, NULL);
    pthread_setcancelstate(cancel_state, NULL);
    node_lock(helper->node);
    helper->state = VACANT;
}
