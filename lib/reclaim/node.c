/*
 * There are two kinds of work on a node, and any thread may do either: a reclaimer, or a caller of
 * poll, barrier, cleanup or destroy.
 *
 * A pass (pass.c) decides what is ripe. It holds the node's lock throughout, runs no user code and
 * waits for no reader.
 *
 * A runner takes one queue and runs its deleters for a slice of about a millisecond, without the
 * lock. Queues take turns, so that one thread's slow deleters do not starve the others'. A deleter
 * that blocks holds up its own queue, and whichever thread is running it.
 *
 * A deleter's retires cannot be made to wait. So a queue that has overrun the limit goes ahead of
 * the others, which stops the deleters that feed it, and so in the end the threads that feed them.
 *
 * Waking a reclaimer on another CPU costs the retiring thread an interprocessor interrupt. So after
 * a batch from there the reclaimer only naps, and a batch that fills meanwhile wakes nobody.
 */
#include "node.h"

#include "helper.h"
#include "kernel-shims/threads.h"
#include "lib/settings.h"
#include "overflow.h"
#include "pass.h"
#include "reclaimer.h"
#include "throttle.h"
#include "watchdog.h"

#define SLICE MILLISECOND

/* The most deleters between two looks at the clock. */
enum {
    LONGEST_STRIDE = 32
};

/* All zeros is an unlocked mutex, in glibc and in musl. */
struct node lull__nodes[MAX_NODES];

LULL_ABI_TLS struct runner *lull__runner;

void lull__node_watch(struct node *node, struct queue *queue)
{
    struct post *post = queue->post;
    uint64_t now = clock_now();
    /* With no thread to come back later, the first retire after a silence is seen to at once. */
    uint64_t due =
        (lull__reclaimers_failed(node) ? node->last_pass : now) + lull__settings.max_delay;

    if (!node->watched)
        node->due = node->full_due = NEVER;
    if (!post->watched) {
        post->next_watched = node->watched;
        node->watched = post;
    }
    if (!load_relaxed(&queue->watched)) {
        store_relaxed(&queue->watched, true);
        queue->next_watched = post->watched;
        post->watched = queue;
    }
    store_relaxed(&queue->open, true);
    queue->seen_at = now;
    node->full_due = min_u64(node->full_due, due);
    if (due < node->due) {
        node->due = due;
        event_signal(&node->work);
    }
}

void lull__node_kick_for_batch(struct node *node)
{
    node_mark_kicked(node, lull__current_cpu());
    /* Pairs with the event_listen() before any sleep: it sees the kick, or we see it is no nap. */
    fence_full();
    if (!load_relaxed(&node->napping))
        event_signal(&node->work);
}

static bool is_overrun(struct queue *queue)
{
    struct tally tally = {0};

    lull__tally_add(&tally, queue);
    return load_relaxed(&queue->ripe) - tally.reclaimed > lull__settings.max_pending ||
           excess(tally.pending_bytes, load_relaxed(&queue->kept_bytes)) >
               2 * lull__settings.max_pending_bytes;
}

void lull__node_offer(struct node *node, struct queue *queue)
{
    if (queue->ready || !queue_is_runnable(queue))
        return;

    struct line *line = is_overrun(queue) ? &node->overrun : &node->ready;

    queue->ready = true;
    queue->next_ready = NULL;
    if (line->first)
        line->last->next_ready = queue;
    else
        line->first = queue;
    line->last = queue;
    event_signal(&node->work);
}

/* A flush may have run a queue while it stood in line. */
static struct queue *next_runnable(struct node *node)
{
    while (node_has_line(node)) {
        struct line *line = node->overrun.first ? &node->overrun : &node->ready;
        struct queue *queue = line->first;

        line->first = queue->next_ready;
        queue->ready = false;
        if (queue_is_runnable(queue))
            return queue;
    }
    return NULL;
}

static void run_slice(struct queue *queue, uint64_t head, uint64_t end)
{
    uint64_t deadline = clock_now() + SLICE;
    bool observed = lull__observed;

    for (uint64_t stride = 1; head < end; stride = min_u64(2 * stride, LONGEST_STRIDE)) {
        for (uint64_t stop = min_u64(end, head + stride); head < stop; head++) {
            struct entry entry = likely(queue->account) ? queue_take(queue, head, false)
                                                        : lull__overflow_take(queue->bin);

            if (likely(queue->account))
                queue_prefetch(queue, head, end);
            store_relaxed(&queue->running, entry.deleter);
            queue_reclaim(queue, head, entry, observed);
        }
        if (clock_now() > deadline)
            return;
    }
}

size_t lull__node_run(struct node *node, struct queue *queue, size_t budget)
{
    KEEP_ERRNO;
    uint64_t head = load_relaxed(&queue->head);
    uint64_t count = min_u64(budget, load_relaxed(&queue->ripe) - head);
    struct runner runner = {queue,        node->runners, lull__runner, lull__thread_id(),
                            lull__helper, .first = head};
    int cancel_state;

    node->runners = queue->runner = lull__runner = &runner;
    node_unlock(node);

    if (!queue->goes_home)
        lull__watchdog_alert();
    /* A cancellation inside a deleter would leave the queue ours for ever. */
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state);
    lull__local.deleting++;
    run_slice(queue, head, head + count);
    lull__local.deleting--;
    pthread_setcancelstate(cancel_state, NULL);
    if (queue->account)
        event_signal(&queue->account->progress);

    node_lock(node);
    struct runner **link = &node->runners;

    while (*link != &runner)
        link = &(*link)->next;
    *link = runner.next;
    lull__runner = runner.outer;
    queue->runner = NULL;
    count = load_relaxed(&queue->head) - head;
    node->ran += count;
    lull__node_offer(node, queue);
    lull__pass_request(node); /* to park it */
    event_signal(&node->progress);
    return count;
}

static void pass_if_due(struct node *node)
{
    uint64_t now = clock_now();

    if (load_relaxed(&node->kicked) && atomic_exchange(&node->kicked, false)) {
        int cpu = load_relaxed(&node->batch_cpu);
        bool remote = lull__helper && cpu >= 0 && cpu != lull__current_cpu();

        lull__pass(node, now, remote ? PASS_BEFORE_NAP : PASS_FULL);
    } else if (now >= node->due) {
        lull__pass(node, now, now >= node->full_due ? PASS_FULL : PASS_FOLLOW_UP);
    }
}

size_t lull__node_work(struct node *node, size_t budget)
{
    if (node->watched)
        pass_if_due(node);

    struct queue *queue = budget ? next_runnable(node) : NULL;

    return queue ? lull__node_run(node, queue, budget) : 0;
}

uint64_t lull__node_next_work(struct node *node)
{
    if (!node->watched)
        return NEVER;
    return node_has_line(node) || load_relaxed(&node->kicked) ? 0 : node->due;
}

uint64_t lull__node_progress(struct node *node)
{
    uint64_t progress = node->ran;

    FOR_EACH(runner, node->runners, next)
        progress += load_relaxed(&runner->queue->head) - runner->first;
    return progress;
}

void lull__node_trim(struct node *node)
{
    if (node->watched)
        return;
    lull__hazards_trim(&node->hazards);
    lull__chunks_trim(node_index(node));
}

static bool runs_on_this_stack(const struct queue *queue)
{
    FOR_EACH(runner, lull__runner, outer)
        if (runner->queue == queue)
            return true;
    return false;
}

void lull__node_after_fork(struct node *node)
{
    node->runners = NULL;
    node->due = node->full_due = 0;
    FOR_EACH(queue, load_relaxed(&node->queues), next_on_node) {
        struct account *account = queue->account;

        if (account && account->thread != lull__local.thread)
            account->owing = false;
        if (!load_relaxed(&queue->watched) && queue_owner_outside(queue))
            continue;
        /* The child has no reclaimer until its first retire, which must take the slow path. */
        store_relaxed(&queue->open, false);
        queue->seen_tail = load_relaxed(&queue->tail);
        if (account && account->thread != lull__local.thread)
            store_relaxed(&queue->busy, 0);
        if (runs_on_this_stack(queue)) {
            queue->runner->next = node->runners;
            queue->runner->tid = lull__thread_id();
            node->runners = queue->runner;
        } else if (queue->runner || queue_owner_outside(queue)) {
            /* A deleter that the fork cut short counts as having run. */
            queue->runner = NULL;
            store_relaxed(&queue->done, load_relaxed(&queue->head));
        }
    }
}
