/*
 * Barrier, cleanup and destroy. The caller does the work itself: it ripens the bin's queues, then
 * runs each up to its ripe cursor. It depends on another thread only for a deleter that is already
 * running, so it works without reclaimers, inside a deleter, and beside a blocked one.
 */
#include "flush.h"

#include "lib/fence.h"
#include "lib/hazptr/domain.h"
#include "lib/log.h"
#include "lib/rcu/grace.h"
#include "lib/rcu/reader.h"
#include "lib/stall.h"
#include "pass.h"
#include "reclaimer.h"

/* How long another node's reclaimer may make no progress before we run its deleters here. */
#define REMOTE_PATIENCE (250 * MILLISECOND)

static void refuse_in_own_deleter(struct bin *bin, const char *call)
{
    bool inside = lull__local.deleting && !lull__runner;

    if (inside)
        lull__die("%s in a deleter that may run anywhere; such a deleter may only retire", call);
    FOR_EACH(runner, lull__runner, outer) {
        struct bin *running = runner->queue->bin;

        if (running == bin || &running->domain->bin == bin)
            lull__die("%s in a deleter of the same domain or cohort would wait for itself; call it "
                      "from outside the deleter",
                      call);
    }
}

static bool has_unripe(struct queue *queue)
{
    return load_relaxed(&queue->ripe) < queue_tail(queue);
}

/* Returns true if some queue already had a mark, which may not reach as far as we need. */
static bool ripen_by_grace_period(struct bin *bin)
{
    lull_rcu_domain *domain = rcu_of(bin->domain);
    uint64_t cookie = 0;
    bool short_mark = false;

    FOR_EACH_QUEUE_IN(queue, bin) {
        if (!has_unripe(queue))
            continue;
        node_lock(&lull__nodes[queue->node]);
        if (queue->mark > load_relaxed(&queue->ripe))
            short_mark |= queue->mark < queue_tail(queue);
        else if (has_unripe(queue))
            lull__pass_mark_rcu(queue);
        cookie = max_u64(cookie, queue->cookie);
        node_unlock(&lull__nodes[queue->node]);
    }
    if (!cookie)
        return false;
    lull__grace_wait(domain, cookie);
    FOR_EACH_QUEUE_IN(queue, bin) {
        if (!has_unripe(queue))
            continue;
        node_lock(&lull__nodes[queue->node]);
        if (queue->mark > load_relaxed(&queue->ripe) && lull__grace_passed(domain, queue->cookie))
            lull__queue_ripen(queue, NULL);
        node_unlock(&lull__nodes[queue->node]);
    }
    return short_mark;
}

static void ripen_by_scan(struct bin *bin, struct post *post)
{
    struct node *node = &lull__nodes[post->node];
    bool marked = false;

    node_lock(node);
    FOR_EACH_QUEUE_IN(queue, bin) {
        if (queue->post == post && has_unripe(queue)) {
            queue->mark = queue_tail(queue);
            marked = true;
        }
    }
    if (marked) {
        lull__fence_heavy();
        lull__hazards_collect(&node->hazards, hazptr_of(bin->domain), post->node);
        FOR_EACH_QUEUE_IN(queue, bin)
            if (queue->post == post && queue->mark > load_relaxed(&queue->ripe))
                lull__queue_ripen(queue, &node->hazards);
        lull__pass_request(node); /* to rescan what was kept */
    }
    node_unlock(node);
}

/* Drops the node's lock meanwhile. Nobody signals the end of an owner's retire, hence the limit. */
static void wait_for_consumer(struct node *node, struct queue *queue, uint64_t waited)
{
    uint32_t ticket = event_listen(&node->progress);

    lull__node_offer(node, queue);
    node_unlock(node);
    lull__readers_idle();
    event_wait(&node->progress, ticket, clock_now() + backoff(waited, 50 * MICROSECOND));
    node_lock(node);
}

static void run_ripe(struct queue *queue)
{
    struct node *node = &lull__nodes[queue->node];
    bool remote = queue->node != lull__topology_current() && lull__reclaimers_running(node);
    uint64_t since = clock_now();

    node_lock(node);
    uint64_t goal = queue->flush_to = load_relaxed(&queue->ripe);

    for (uint64_t done, last_done = 0; (done = queue_done(queue)) < goal; last_done = done) {
        uint64_t now = clock_now();

        since = done == last_done ? since : now;
        remote &= now - since < REMOTE_PATIENCE;
        if (lull__queue_recall(queue))
            lull__fence_heavy();
        if (lull__queue_reclaim_loan(queue) && !queue->runner && !remote)
            lull__node_run(node, queue, excess(goal, load_relaxed(&queue->head)));
        else
            wait_for_consumer(node, queue, now - since);
    }
    node_unlock(node);
}

void lull__flush(struct bin *bin, const char *call)
{
    refuse_in_own_deleter(bin, call);
    if (bin->domain->kind == KIND_HAZPTR) {
        FOR_EACH(post, load_acquire(&bin->domain->posts), next_in_domain)
            ripen_by_scan(bin, post);
    } else if (ripen_by_grace_period(bin)) {
        /* The old marks have ripened, so any mark now was made after we began. */
        ripen_by_grace_period(bin);
    }
    FOR_EACH_QUEUE_IN(queue, bin) {
        if (queue_done(queue) < load_relaxed(&queue->ripe))
            run_ripe(queue);
        tsan_acquire(&queue->done);
    }
}
