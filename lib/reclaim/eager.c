/*
 * After a retire, and after the end of a section, a guard or a protection, the caller makes a pass
 * and waits while the reclaimers run all that is then ripe. So the program's next access to an
 * object that it had no right to is a use after free, even with one thread.
 *
 * The caller does not run the deleters itself, since it may hold a lock that they take. It cannot
 * tell whether it does, so it waits for a deleter only for so long. After giving up it is less
 * patient for a while: a program that retires under such a lock again and again then loses a
 * quarter of a millisecond each time.
 *
 * An unlock or a release may come in a signal handler, which can take no lock. So there the
 * watchdog does all this, and the caller waits for the watchdog.
 */
#include "eager.h"

#include "deleting.h"
#include "line.h"
#include "pass.h"
#include "worker.h"

#define LEAST_PATIENCE (250 * MICROSECOND)
#define MOST_PATIENCE (250 * MILLISECOND)
#define LONGEST_WAIT SECOND

enum {
    GENERATIONS = 8 /* of objects that deleters retire; a chain may never end */
};

static LULL_ABI_TLS bool is_watchdog;

static bool has_pending(const struct node *node)
{
    return load_relaxed(&node->retired.objects) != load_relaxed(&node->reclaimed.objects);
}

struct eager_wait {
    uint64_t began;
    uint64_t serial;   /* it is for the batches that have ripened up to here */
    uint64_t patience; /* with one deleter */
};

/* A deleter that was given up on earlier is not waited for again. */
static bool has_work(struct node *node, const struct eager_wait *wait)
{
    FOR_EACH_BATCH(batch, &node->running)
        if (batch->serial <= wait->serial && batch->run.began_at > node->eager.gave_up_at)
            return true;
    FOR_EACH_IN_LINE(flow, &node->line)
        if (batch_at(flow->batches.first)->serial <= wait->serial)
            return true;
    return false;
}

static uint64_t deadline_of(struct node *node, const struct eager_wait *wait)
{
    struct batch *newest = batch_at(list_last(&node->running));

    return min_u64(wait->began + LONGEST_WAIT,
                   newest ? max_u64(wait->began, newest->run.began_at) + wait->patience : NEVER);
}

/* Returns false if it gave up. Nothing signals that a run begins, hence the short waits. */
static bool await_deleters(struct node *node, uint64_t began)
{
    uint64_t since_giving_up =
        node->eager.gave_up_at ? excess(began, node->eager.gave_up_at) : NEVER;
    struct eager_wait wait = {began, node->serial,
                              min_u64(MOST_PATIENCE, max_u64(LEAST_PATIENCE, since_giving_up / 4))};

    while (node->reclaimers && !node_is_paused(node) && has_work(node, &wait)) {
        uint64_t now = lull__node_read_clock(node);
        uint64_t deadline = deadline_of(node, &wait);

        if (now >= deadline) {
            node->eager.gave_up_at = now;
            return false;
        }
        lull__node_wait(node, &node->progress, min_u64(deadline, now + wait.patience));
    }
    return true;
}

static void reclaim_on(struct node *node)
{
    uint64_t began = lull__node_read_clock(node);

    for (int generation = 0; generation < GENERATIONS; generation++) {
        uint64_t runs = node->runs;

        lull__pass_now(node);
        if (!await_deleters(node, began) || node->runs == runs || !node->batches)
            return;
    }
}

/* lull's threads run the program's deleters and its log callback. */
static bool may_wait(void)
{
    return !lull__deleting && !lull__reclaiming && !is_watchdog && !lull__holds_every_lock;
}

void lull__eager_reclaim(void)
{
    FOR_EACH_NODE(node) {
        if (!may_wait() || !has_pending(node))
            continue;
        node_lock(node);
        reclaim_on(node);
        lull__node_unlock(node);
    }
}

void lull__eager_serve(struct node *node)
{
    /* Pairs with the count in ask(): what the asker has ended is seen to have. */
    uint64_t asked = load_acquire(&node->eager.asked);

    is_watchdog = true;
    if (asked == load_relaxed(&node->eager.served))
        return;
    reclaim_on(node);
    store_relaxed(&node->eager.is_unanswered, false);
    store_release(&node->eager.served, asked);
    /* Not lull__node_signal(): an asker listens without the lock. */
    event_signal(&node->eager.answered);
}

/* There may be no watchdog, or it may want a lock that the interrupted code holds. */
static void ask(struct node *node)
{
    uint64_t ticket = atomic_fetch_add(&node->eager.asked, 1) + 1;
    uint64_t deadline = clock_now() + LONGEST_WAIT + MOST_PATIENCE;

    event_signal(&node->alarm);
    while (!load_relaxed(&node->eager.is_unanswered) && has_pending(node)) {
        uint32_t listening = event_listen(&node->eager.answered);
        uint64_t now = clock_now();

        if (load_acquire(&node->eager.served) >= ticket)
            return;
        if (now >= deadline)
            store_relaxed(&node->eager.is_unanswered, true);
        else
            event_wait(&node->eager.answered, listening, now + LONGEST_NAP);
    }
}

void lull__eager_ask(void)
{
    FOR_EACH_NODE(node)
        if (may_wait() && has_pending(node) && load_relaxed(&lull__workers))
            ask(node);
}
