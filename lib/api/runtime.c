/* The calls with which a program runs deleters itself, in every domain. */
#include "init.h"
#include "leaks.h"
#include "lib/base/log.h"
#include "lib/rcu/reader.h"
#include "lib/reclaim/deleting.h"
#include "lib/reclaim/flush.h"
#include "lib/reclaim/help.h"
#include "lib/reclaim/home.h"
#include "lib/reclaim/line.h"
#include "lib/reclaim/notices.h"
#include "lib/reclaim/pass.h"
#include "lib/reclaim/run.h"
#include "lib/reclaim/workers.h"

#include <lull/runtime.h>

#include <limits.h>

/* A poll makes passes for this long, so that deleters which retire cannot keep it for ever. */
#define PASSES_IN_A_POLL MILLISECOND

static bool in_section_or_deleter(void)
{
    return lull__deleting || lull__open_section();
}

/* Returns when to come back. */
static uint64_t poll_node(struct node *node, size_t *budget)
{
    uint64_t start = clock_now();
    bool contended = false;

    node_lock(node);
    if (is_eager())
        lull__pass_now(node);
    for (size_t ran = 1, turns = 0; ran; *budget -= ran, turns++) {
        if (!turns || clock_now() - start < PASSES_IN_A_POLL)
            contended = !lull__pass_if_due(node, false);
        if (!lull__deleting)
            lull__notices_deliver(node);
        ran = lull__run_turn(first_in_line(node), *budget);
    }

    uint64_t come_back_at = contended ? start + MILLISECOND : next_work(node);

    /* Some other thread's run may leave more to do, or block. */
    if (node->running.first)
        come_back_at = min_u64(come_back_at, start + LONGEST_NAP);
    come_back_at = node->batches ? come_back_at : NEVER;
    lull__node_unlock(node);
    return come_back_at;
}

int lull_poll(size_t budget)
{
    static _Atomic unsigned turn;
    uint64_t come_back_at = NEVER;

    lull__init();
    lull__note_poller();
    if (lull__holds_every_lock)
        return 1;
    lull__readers_idle();
    if (in_section_or_deleter())
        budget = 0;
    else
        lull__log_catch_up();

    unsigned nodes = topology_nodes();
    /* Start somewhere else each time, or a small budget would never reach the last node. */
    unsigned first = nodes > 1 ? add_relaxed(&turn, 1) : 0;

    for (unsigned i = 0; i < nodes; i++)
        come_back_at = min_u64(come_back_at, poll_node(&lull__nodes[(first + i) % nodes], &budget));
    if (come_back_at == NEVER)
        return -1;
    return (int)min_u64((excess(come_back_at, clock_now()) + MILLISECOND - 1) / MILLISECOND,
                        INT_MAX);
}

static NOINLINE void stop_at_safe_point(void)
{
    lull__init();
    if (lull__holds_every_lock || in_section_or_deleter() || !lull__thread_self())
        return;
    store_relaxed(&lull__thread->has_safe_points, true);
    lull__home_visit();
}

void lull_safe_point(void)
{
    struct thread *self = lull__thread;

    if (unlikely(!self || !load_relaxed(&self->has_safe_points)) ||
        (load_relaxed(&self->calling) && lull__home_is_due()))
        stop_at_safe_point();
}

static uint64_t runs_so_far(void)
{
    uint64_t runs = 0;

    FOR_EACH_NODE(node) {
        node_lock(node);
        runs += node->runs;
        lull__node_unlock(node);
    }
    return runs;
}

void lull_drain(void)
{
    lull__init();
    if (in_section_or_deleter())
        lull__die("lull_drain inside a read section or a deleter would wait for itself; call it "
                  "from outside");

    /* A deleter may retire more, or release a hazard pointer, so go on until none has run. */
    for (uint64_t before = UINT64_MAX, after; (after = runs_so_far()) != before;) {
        before = after;
        FOR_EACH(domain, load_acquire(&lull__domains), next)
            lull__flush(&domain->whole, "lull_drain");
    }
    lull__workers_dismiss();
    if (is_eager())
        lull__leaks_after_drain();
}
