/*
 * Accounts take turns of about a millisecond, so that one thread's slow or countless deleters do
 * not starve the others'. Any thread may run a batch: a reclaimer, or a caller of poll or a flush.
 *
 * A deleter that blocks holds up the rest of its batch, and whichever thread is running it. The
 * same thread's other batches for that domain would probably block too, and cost a reclaimer each,
 * so they wait behind it. Nothing else does, not even a later thread's batches in the same account.
 *
 * A notice is lull's own word that a grace period has ended, such as a write to an eventfd. It
 * ripens like an object, but never blocks. So the node's notices have an account that stands in no
 * line, and whoever makes a pass delivers them at once.
 */
#include "run.h"

#include "deleting.h"
#include "lifecycle.h"
#include "outbox.h"

#define TURN MILLISECOND

/* The most deleters between two looks at the clock. */
enum {
    LONGEST_STRIDE = 32
};

/* Returns the time at which it stopped. */
static uint64_t call_deleters(struct batch *batch, unsigned end, uint64_t deadline)
{
    KEEP_ERRNO;
    struct outbox *outbox = lull__outbox;
    struct node *reclaiming = lull__reclaiming;
    unsigned next = load_relaxed(&batch->next);
    uint64_t now = 0;
    int cancel_state;

    /* A cancellation inside a deleter would leave the batch running for ever. */
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state);
    lull__outbox = NULL;
    lull__reclaiming = NULL;
    lull__deleting = batch;
    for (uint64_t stride = 1; next < end && now < deadline; now = clock_now()) {
        for (uint64_t stop = min_u64(end, next + stride); next < stop; next++)
            batch_delete(batch, next);
        stride = min_u64(2 * stride, LONGEST_STRIDE);
    }
    lull__deleting = batch->run.outer;
    lull__reclaiming = reclaiming;
    lull__outbox = outbox;
    pthread_setcancelstate(cancel_state, NULL);
    return now;
}

static void end_run(struct batch *batch, uint64_t took)
{
    struct cohort *cohort = batch->label.cohort;
    struct list *ripe = &batch->label.account->ripe[false];

    while (batch->run.behind.first)
        batch_move_to_front(batch_at(list_last(&batch->run.behind)), ripe);
    atomic_fetch_add(&cohort->domain->whole.runs_ended, 1);
    if (!is_whole(cohort))
        atomic_fetch_add(&cohort->runs_ended, 1);
    lull__batch_settle(batch, took);
}

/* *now is the time before, and then after. */
static size_t run(struct batch *batch, size_t budget, uint64_t *now, uint64_t deadline)
{
    struct node *node = batch->label.account->node;
    unsigned first = load_relaxed(&batch->next);
    unsigned end = first + (unsigned)min_u64(budget, batch->ripe - first);
    uint64_t began = *now;

    batch->run = (struct run){lull__own_tid(), lull__reclaiming == node, began,
                              lull__deleting,  .seen_next = first + 1,   .seen_at = began};
    batch_move(batch, &node->running);
    lull__node_offer(batch->label.account);
    atomic_fetch_add(&batch->label.cohort->domain->whole.runs_begun, 1);
    if (node->line.first)
        lull__node_signal(node, &node->spare);
    if (!batch->label.anywhere && (!node->watching || node_has_notices(node)))
        lull__node_signal(node, &node->alarm);

    lull__node_unlock(node);
    *now = call_deleters(batch, end, deadline);
    node_lock(node);

    size_t count = load_relaxed(&batch->next) - first;

    end_run(batch, *now - began);
    return count;
}

size_t lull__run_batch(struct batch *batch, size_t budget)
{
    struct account *account = batch->label.account;
    uint64_t now = clock_now();
    size_t count = run(batch, budget, &now, now + TURN);

    lull__node_signal(account->node, &account->moved);
    return count;
}

static bool went_behind_a_stuck_run(struct batch *batch, uint64_t now)
{
    FOR_EACH_BATCH(running, &batch->label.account->node->running) {
        if (is_stuck(running, now) && !running->label.anywhere && !batch->label.anywhere &&
            running->label.account == batch->label.account &&
            running->label.origin == batch->label.origin &&
            running->label.cohort->domain == batch->label.cohort->domain) {
            batch_move(batch, &running->run.behind);
            return true;
        }
    }
    return false;
}

static struct batch *older(struct batch *a, struct batch *b)
{
    return !a || (b && b->serial < a->serial) ? b : a;
}

static struct batch *oldest(struct account *account)
{
    struct batch *anywhere = batch_at(account->ripe[true].first);

    return older(batch_at(account->ripe[false].first),
                 anywhere && anywhere->held_until <= account->node->ticks ? anywhere : NULL);
}

/*
 * At the limit, what deleters have retired goes first, newest first. Otherwise a tree of objects
 * would be spread out whole before any of its leaves was freed. When that gains nothing, the oldest
 * batch is next, so that deleters which retire themselves starve nothing.
 */
static struct batch *newest_children(struct account *account)
{
    if (account->oldest_next || !is_at_limit(account_usage(account)))
        return NULL;
    for (int anywhere = 0; anywhere < 2; anywhere++) {
        struct batch *batch = batch_at(list_last(&account->ripe[anywhere]));

        if (batch && batch->label.origin < 0)
            return batch;
    }
    return NULL;
}

size_t lull__run_turn(struct node *node, size_t budget)
{
    size_t count = 0;

    while (!count && budget && node->line.first) {
        struct account *account = CONTAINER(node->line.first, struct account, in_line);
        uint64_t now = clock_now();
        uint64_t deadline = now + TURN;

        node->line.first = node->line.first->next;
        node->turns++;
        account->turns++;
        while (account->line == &node->line && count < budget && now < deadline) {
            struct batch *children = newest_children(account);
            struct batch *batch = children ? children : oldest(account);
            int64_t before = account->progress;

            if (went_behind_a_stuck_run(batch, now))
                lull__node_offer(account);
            else
                count += run(batch, budget - count, &now, deadline);
            account->oldest_next = children && account->progress <= before;
        }
        lull__node_signal(node, &account->moved);
    }
    return count;
}

void lull__run_notices(struct node *node)
{
    while (node->notices.ripe[true].first)
        lull__run_batch(batch_at(node->notices.ripe[true].first), SIZE_MAX);
}

uint64_t lull__next_work(struct node *node)
{
    return node->line.first || node->notices.ripe[true].first ? 0 : lull__node_due(node);
}

static bool runs_on_this_stack(const struct batch *batch)
{
    for (struct batch *own = lull__deleting; own; own = own->run.outer)
        if (own == batch)
            return true;
    return false;
}

void lull__runs_after_fork(struct node *node)
{
    FOR_EACH_BATCH(batch, &node->running) {
        if (runs_on_this_stack(batch)) {
            /* It counts as stuck, since the child of a deleter may never return from it. */
            batch->run.tid = lull__own_tid();
            batch->run.began -= STUCK_AFTER;
        } else {
            end_run(batch, 0);
        }
    }
}
