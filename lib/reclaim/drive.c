/* The calls with which a program drives every domain itself. */
#include "drive.h"

#include "flush.h"
#include "lib/init.h"
#include "lib/log.h"
#include "lib/rcu/lifeboat.h"
#include "lib/rcu/reader.h"
#include "pass.h"
#include "reclaimer.h"
#include "watchdog.h"

#include <lull/runtime.h>

#include <limits.h>

static _Atomic bool somebody_polls;
static LULL_ABI_TLS bool we_poll;

bool lull__others_poll(void)
{
    return !we_poll && load_relaxed(&somebody_polls);
}

static bool in_section_or_deleter(void)
{
    return lull__local.deleting || lull__lifeboat_locked(NULL) || lull__readers_idle();
}

int lull_poll(size_t budget)
{
    static _Atomic unsigned turn;
    uint64_t next_work = NEVER;

    lull__init();
    if (!we_poll)
        store_relaxed(&somebody_polls, we_poll = true);
    if (in_section_or_deleter())
        budget = 0;
    else
        lull__log_catch_up();

    unsigned nodes = topology_nodes();
    /* Start somewhere else each time, or a small budget would never reach the last node. */
    unsigned first = nodes > 1 ? add_relaxed(&turn, 1) : 0;

    for (unsigned i = 0; i < nodes; i++) {
        struct node *node = &lull__nodes[(first + i) % nodes];

        if (lull__holds_every_lock || pthread_mutex_trylock(&node->lock)) {
            next_work = min_u64(next_work, clock_now() + MILLISECOND);
            continue;
        }
        for (size_t ran; (ran = lull__node_work(node, budget));)
            budget -= ran;
        next_work = min_u64(next_work, lull__node_next_work(node));
        node_unlock(node);
    }
    if (next_work == NEVER)
        return -1;
    return (int)min_u64((excess(next_work, clock_now()) + MILLISECOND - 1) / MILLISECOND, INT_MAX);
}

static struct tally tally_everything(void)
{
    struct tally tally = {0};

    for (unsigned i = 0; i < topology_nodes(); i++)
        FOR_EACH(queue, load_acquire(&lull__nodes[i].queues), next_on_node)
            lull__tally_add(&tally, queue);
    return tally;
}

/* Park every empty queue, so that the reclaimers have no reason to stay. */
static void settle(struct node *node)
{
    node_lock(node);
    /* A runner that has finished its last deleter may not have let go of the queue yet. */
    while (node->runners || node_has_line(node)) {
        uint32_t ticket = event_listen(&node->progress);

        if (lull__node_work(node, SIZE_MAX) || !node->runners)
            continue;
        node_unlock(node);
        event_wait(&node->progress, ticket, NEVER);
        node_lock(node);
    }
    if (node->watched)
        lull__pass(node, clock_now(), PASS_FINAL);
    node_unlock(node);
}

void lull_drain(void)
{
    lull__init();
    if (in_section_or_deleter())
        lull__die("lull_drain inside a read section or a deleter would wait for itself; call it "
                  "from outside");

    /* A deleter may retire more, or release a hazard pointer, so go on until none has run. */
    for (uint64_t before = UINT64_MAX, after; (after = tally_everything().reclaimed) != before;) {
        before = after;
        FOR_EACH(domain, load_acquire(&lull__domains), next)
            lull__flush(&domain->bin, "lull_drain");
    }
    for (unsigned i = 0; i < topology_nodes(); i++)
        settle(&lull__nodes[i]);
    lull__watchdog_dismiss();
    lull__reclaimers_dismiss();
}
