/*
 * Accounts take turns of about a millisecond, so that one thread's slow or countless deleters do
 * not starve the others'. Any thread may run a batch: a reclaimer, or a caller of poll or a flush.
 *
 * An account has one turn at a time, and a thread's batches for one cohort never run at once.
 *
 * A deleter that blocks holds up the rest of its batch, and whichever thread is running it. Once it
 * is seen to be stuck, its account gets turns again. The same thread's other batches for that
 * domain would probably block too, and cost a reclaimer each, so they wait behind it. Nothing else
 * does.
 *
 * A notice is lull's own word that a grace period has ended, such as a write to an eventfd. It
 * ripens like an object, but never blocks. So the node's notices have an account that stands in no
 * line, and whoever makes a pass delivers them at once.
 */
#include "run.h"

#include "deleting.h"
#include "lifecycle.h"
#include "outbox.h"

enum {
    LONGEST_STRIDE = 32, /* deleters between two looks at the clock */
    RECENT_BATCHES = 128
};

/* Returns the time at which it stopped. */
static NOINLINE uint64_t call_deleters(struct batch *batch, unsigned end, uint64_t deadline)
{
    KEEP_ERRNO;
    struct outbox *outbox = lull__outbox;
    struct node *reclaiming = lull__reclaiming;
    unsigned next = load_relaxed(&batch->next);
    uint64_t now = 0;

    /* A cancellation inside a deleter would leave the batch running for ever. */
    NO_CANCELLATION;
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
    return now;
}

static void end_run(struct batch *batch, uint64_t took)
{
    struct cohort *cohort = batch->label.cohort;
    struct list *ripe = &batch->label.account->ripe[false];

    while (batch->run.behind.first)
        batch_move_to_front(batch_at(list_last(&batch->run.behind)), ripe);
    batch->label.account->running -= !batch->label.anywhere && !batch->run.stuck;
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

    batch->run = (struct run){.tid = lull__thread_id(),
                              .by_reclaimer = lull__reclaiming == node,
                              .began = began,
                              .outer = lull__deleting,
                              .seen_next = first + 1,
                              .seen_at = began};
    batch->run.may_leave_remains =
        batch->run.by_reclaimer && batch_has_home(batch) && account_is_busy(batch->label.account);
    batch->label.account->emptying |= batch->label.anywhere;
    batch->label.account->running += !batch->label.anywhere;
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

static void become_stuck(struct batch *running)
{
    running->run.stuck = true;
    running->label.account->running -= !running->label.anywhere;
    lull__node_offer(running->label.account);
}

void lull__find_stuck(struct node *node)
{
    FOR_EACH_BATCH(running, &node->running)
        if (!running->run.stuck && excess(clock_now(), running->run.began) >= STUCK_AFTER)
            become_stuck(running);
}

/* An ordinary batch that is running, and has the same thread and domain; or the same cohort too. */
static struct batch *running_like(struct label label, bool same_cohort)
{
    FOR_EACH_BATCH(running, &label.account->node->running) {
        struct label other = running->label;

        if (!other.anywhere && other.account == label.account && other.origin == label.origin &&
            !other.depth == !label.depth && other.cohort->domain == label.cohort->domain &&
            (!same_cohort || other.cohort == label.cohort))
            return running;
    }
    return NULL;
}

bool lull__has_running_twin(const struct batch *batch)
{
    return batch->label.anywhere ? batch->label.account->emptying
                                 : !!running_like(batch->label, true);
}

static struct batch *oldest(struct account *account)
{
    struct batch *a = account_first(account, false);
    struct batch *b = account_first(account, true);

    return !a || (b && b->serial < a->serial) ? b : a;
}

/* The deepest of the recent descendants in a list, if it is deeper than `best`; otherwise that. */
static struct batch *deepest_in(struct list *list, struct batch *best)
{
    struct link *link = list_last(list);

    for (int looked = 0; link && looked < RECENT_BATCHES; looked++) {
        if (batch_at(link)->label.depth > (best ? best->label.depth : 0))
            best = batch_at(link);
        link = link == list->first ? NULL : link->previous;
    }
    return best;
}

/*
 * At the limit the deepest descendants go first, and if that gains nothing the turn ends, so that a
 * pass can ripen their children. Otherwise a tree of objects would be spread out whole before any
 * of its leaves was freed. If the count only stayed level, the oldest batch is next, so that
 * deleters which retire themselves starve nothing.
 */
static struct batch *deepest(struct account *account)
{
    struct batch *best = NULL;

    if (account->oldest_next || !account->descendants.pending.objects ||
        !is_at_limit(account_usage(account)))
        return NULL;
    for (int anywhere = 0; anywhere < 2; anywhere++)
        if (anywhere ? !account->emptying : !account->running)
            best = deepest_in(&account->ripe[anywhere], best);
    return best;
}

bool lull__run_own(struct account *account)
{
    struct list *ripe = &account->ripe[true];
    struct batch *deep = account->descendants.pending.objects ? deepest_in(ripe, NULL) : NULL;
    int64_t before = account->progress;

    if (ripe->first && !account->emptying)
        lull__run_batch(deep ? deep : batch_at(ripe->first), SIZE_MAX);
    return account->progress > before;
}

bool lull__run_at_home(struct account *account, size_t *budget, uint64_t deadline)
{
    uint64_t now = clock_now();

    for (int anywhere = 0; anywhere < 2; anywhere++) {
        for (struct batch *batch; (batch = account_oldest(account, anywhere));) {
            if (batch->label.origin != lull__thread_id() ||
                (!anywhere && running_like(batch->label, false)))
                break;
            if (!*budget || now >= deadline || now < account->node->paused_until)
                return false;
            *budget -= run(batch, *budget, &now, deadline);
        }
    }
    return true;
}

size_t lull__run_turn(struct node *node, size_t budget)
{
    size_t count = 0;

    lull__find_stuck(node);
    while (!count && budget && node->line.first) {
        struct account *account = CONTAINER(node->line.first, struct account, in_line);
        uint64_t now = clock_now();
        uint64_t deadline = now + TURN;

        node->turns++;
        account->turns++;
        while (account->line == &node->line && count < budget && now < deadline) {
            struct batch *deep = deepest(account);
            struct batch *batch = deep ? deep : oldest(account);
            struct batch *stuck = batch->label.anywhere ? NULL : running_like(batch->label, false);
            int64_t before = account->progress;

            if (stuck) {
                batch_move(batch, &stuck->run.behind);
                lull__node_offer(account);
            } else {
                count += run(batch, budget - count, &now, deadline);
            }
            account->oldest_next = deep && account->progress == before;
            if (deep && account->progress <= before)
                break;
        }
        if (node->line.first == &account->in_line)
            node->line.first = node->line.first->next;
        lull__node_signal(node, &account->moved);
    }
    return count;
}

static struct batch *first_notice(struct node *node)
{
    return node->notices.emptying ? NULL : batch_at(node->notices.ripe[true].first);
}

void lull__run_notices(struct node *node)
{
    for (struct batch *batch; (batch = first_notice(node));)
        lull__run_batch(batch, SIZE_MAX);
}

uint64_t lull__next_work(struct node *node)
{
    return node->line.first || first_notice(node) ? 0 : lull__node_due(node);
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
            batch->run.tid = lull__thread_id();
            if (!batch->run.stuck)
                become_stuck(batch);
        } else {
            end_run(batch, 0);
        }
    }
}
