/*
 * A retire costs one credit. When the credit runs out the account is reviewed: the reclaimer is
 * woken, and new credit is granted such that pending + credit stays within the limit. Objects that
 * a scan found protected do not count.
 *
 * At the limit the thread waits for room, with three exceptions that keep it from deadlocking:
 *
 *   - In a deleter it never waits, since it may be the reclaimer.
 *   - In a read section it runs up a debt, and waits at its outermost unlock. With a guard open in
 *     the domain it waits only for objects that are already ripe.
 *   - If nothing moves for LULL_STALL_TIMEOUT, then a reader or deleter may be waiting for the
 *     caller. It gives up, and is excused until something moves. A program that retires under
 *     a lock that its deleters take would meet this again and again, so each give-up in a row is
 *     quicker.
 */
#include "throttle.h"

#include "drive.h"
#include "lib/log.h"
#include "lib/rcu/guard.h"
#include "lib/rcu/lifeboat.h"
#include "lib/rcu/reader.h"
#include "lib/settings.h"
#include "lib/stall.h"
#include "lib/stats.h"
#include "node.h"
#include "reclaimer.h"

/*
 * Patience is a quarter for each give-up in a row, down to a 256th. Now and then it is whole again,
 * or deleters that are merely slow would never be seen to move.
 */
enum {
    MOST_QUARTERINGS = 4,
    GIVE_UPS_IN_A_CYCLE = 32
};

struct usage {
    uint64_t objects, bytes;
    uint64_t taken; /* changes when any deleter starts */
    bool some_ripe;
};

/* The most credit at a time: a fraction of the limit, so that the reclaimer gets a head start. */
static uint64_t object_grant(void)
{
    return min_u64(lull__settings.batch, (lull__settings.max_pending + 3) / 4);
}

static uint64_t byte_grant(void)
{
    return lull__settings.max_pending_bytes / 4;
}

static bool init_account(void *made, void *arg)
{
    struct account *account = made;
    const struct account *model = arg;

    account->credit = (int64_t)object_grant();
    account->byte_credit = (int64_t)byte_grant();
    account->thread = lull__local.thread;
    account->domain = model->domain;
    account->node = model->node;
    return true;
}

struct account *lull__account_get(struct domain *domain, unsigned node)
{
    return lull__attach(attachment_key(domain, node, ROLE_ACCOUNT), sizeof(struct account), node,
                        init_account, &(struct account){.domain = domain, .node = node});
}

static void drop_parked_queues(struct account *account)
{
    node_lock(&lull__nodes[account->node]);
    for (struct queue **link = &account->queues; *link;) {
        if (load_relaxed(&(*link)->watched)) {
            link = &(*link)->next_in_account;
        } else {
            (*link)->in_account = false;
            *link = (*link)->next_in_account;
        }
    }
    node_unlock(&lull__nodes[account->node]);
}

static struct usage usage_of(struct account *account)
{
    struct usage usage = {0};
    bool some_parked = false;

    FOR_EACH(queue, account->queues, next_in_account) {
        struct tally tally = {0};

        lull__tally_add(&tally, queue);
        usage.objects += excess(tally.retired - tally.reclaimed, load_relaxed(&queue->kept));
        usage.bytes += excess(tally.pending_bytes, load_relaxed(&queue->kept_bytes));
        usage.taken += tally.taken;
        usage.some_ripe |= tally.reclaimed < load_relaxed(&queue->ripe);
        some_parked |= !load_relaxed(&queue->watched);
    }
    if (some_parked && account->thread)
        drop_parked_queues(account);
    return usage;
}

static bool over_limit(struct usage usage)
{
    return usage.objects >= lull__settings.max_pending ||
           usage.bytes >= lull__settings.max_pending_bytes;
}

static bool near_limit(struct usage usage)
{
    usage.objects += object_grant();
    usage.bytes += byte_grant();
    return over_limit(usage);
}

/* Near the limit, reclaim lent objects now rather than a few at a time. */
static struct usage work_off_loans(struct account *account)
{
    struct usage usage = usage_of(account);

    if (!near_limit(usage))
        return usage;
    FOR_EACH(queue, account->queues, next_in_account)
        if (queue->goes_home)
            lull__queue_reclaim_at_home(queue, 2 * object_grant());
    return usage_of(account);
}

static void run_up_debt(struct account *account)
{
    if (account->owing || !account->thread)
        return;
    account->owing = true;
    account->next_debt = account->thread->debts;
    account->thread->debts = account;
}

/* Whether the caller may wait, or run deleters, here. If not, see that it does so later. */
static bool may_block(struct account *account)
{
    if (lull__local.deleting || lull__holds_every_lock || lull__lifeboat_locked(NULL))
        return false;

    struct reader *section = lull__readers_idle();

    if (!section)
        return true;
    if (account->thread) {
        run_up_debt(account);
        store_relaxed(&section->state, load_relaxed(&section->state) | OWING);
    }
    return false;
}

/* Do a reclaimer's work where there is none. Returns when there will be more. */
static uint64_t stand_in(struct node *node, size_t budget)
{
    node_lock(node);
    for (size_t ran = 1; ran && budget; budget -= ran)
        ran = lull__node_work(node, budget);

    uint64_t next_work = lull__node_next_work(node);

    node_unlock(node);
    return next_work;
}

/* With LULL_RECLAIMERS=0: do as much as is possible without running an ordinary deleter. */
static uint64_t help_ourselves(struct account *account)
{
    struct node *node = &lull__nodes[account->node];

    node_lock(node);
    lull__node_work(node, 0);
    FOR_EACH(queue, account->queues, next_in_account)
        if (queue->goes_home && queue_is_runnable(queue))
            lull__node_run(node, queue, object_grant());

    uint64_t next_pass = node->watched ? node->due : NEVER;

    node_unlock(node);
    return next_pass;
}

/* Nothing will move until the program polls, and that may be the caller's own job. */
static bool waiting_for_own_poll(struct account *account)
{
    bool ripe = false;

    if (lull__settings.reclaimers || lull__others_poll())
        return false;
    FOR_EACH(queue, account->queues, next_in_account)
        ripe |= !queue->goes_home && queue_done(queue) < load_relaxed(&queue->ripe);
    return ripe;
}

/* Whether our objects are merely in line behind others that have been moving since *progress. */
static bool waiting_our_turn(struct account *account, uint64_t *progress)
{
    struct node *node = &lull__nodes[account->node];
    uint64_t before = *progress;
    bool in_line = false;

    node_lock(node);
    *progress = lull__node_progress(node);
    FOR_EACH(queue, account->queues, next_in_account)
        in_line |= queue->ready && !queue->runner;
    node_unlock(node);
    return in_line && *progress != before;
}

static bool own_guard_may_be_in_the_way(struct account *account, struct usage usage)
{
    return !usage.some_ripe && account->domain->kind == KIND_RCU &&
           lull__guard_open(rcu_of(account->domain));
}

static struct usage wait_for_room(struct account *account, struct usage usage)
{
    struct node *node = &lull__nodes[account->node];
    uint64_t patience =
        lull__settings.stall_timeout >> 2 * min_u64(account->give_ups, MOST_QUARTERINGS);
    uint64_t start = clock_now();
    uint64_t moved_at = start;
    uint64_t node_progress = 0;

    waiting_our_turn(account, &node_progress);
    for (uint64_t taken = usage.taken;; taken = usage.taken) {
        uint32_t ticket = event_listen(&account->progress);
        uint64_t look_again = account->thread ? NEVER : clock_now() + MILLISECOND;

        if (lull__reclaimers_failed(node))
            look_again = min_u64(look_again, stand_in(node, object_grant()));
        else if (!lull__settings.reclaimers)
            look_again = min_u64(look_again, help_ourselves(account));
        usage = work_off_loans(account);
        if (!over_limit(usage)) {
            account->give_ups = 0;
            break;
        }
        if (own_guard_may_be_in_the_way(account, usage)) {
            run_up_debt(account);
            break;
        }

        uint64_t now = clock_now();

        if (usage.taken != taken ||
            (now - moved_at >= patience && waiting_our_turn(account, &node_progress))) {
            moved_at = now;
        } else if (now - moved_at >= patience || waiting_for_own_poll(account)) {
            account->excused = true;
            account->excused_at = usage.taken;
            account->give_ups = (account->give_ups + 1) % GIVE_UPS_IN_A_CYCLE;
            lull__stall_throttle(account->domain, now - moved_at);
            break;
        }
        node_kick(node);
        if (usage.taken == taken)
            event_wait(&account->progress, ticket, min_u64(look_again, moved_at + patience));
    }
    add_relaxed(&lull__counters[account->node].of[STAT_THROTTLED_NS], clock_now() - start);
    return usage;
}

static int64_t renewed(int64_t credit, uint64_t grant, uint64_t room)
{
    uint64_t wanted = credit > 0 ? (uint64_t)credit : grant;

    /* Without room we were unable to wait. Look again after a batch. */
    return (int64_t)(room ? min_u64(wanted, room) : wanted);
}

void lull__throttle(struct account *account)
{
    struct node *node = &lull__nodes[account->node];

    if (account->credit <= 0 || account->byte_credit <= 0)
        lull__node_kick_for_batch(node);
    lull__reclaimers_ensure(node);
    if (lull__reclaimers_failed(node) && may_block(account))
        stand_in(node, 2 * object_grant());

    struct usage usage = work_off_loans(account);

    account->excused &= over_limit(usage) && usage.taken == account->excused_at;
    if (over_limit(usage) && !account->excused && may_block(account)) {
        lull__log_later = !lull__reclaimers_failed(node);
        usage = wait_for_room(account, usage);
        lull__log_later = false;
    }

    account->credit =
        renewed(account->credit, object_grant(), excess(lull__settings.max_pending, usage.objects));
    account->byte_credit = renewed(account->byte_credit, byte_grant(),
                                   excess(lull__settings.max_pending_bytes, usage.bytes));
}

void lull__throttle_overflow(struct bin *bin)
{
    /* The thread may have nothing else. This one remembers only whether it is excused. */
    static LULL_ABI_TLS struct account account;

    if (lull__local.deleting) {
        node_kick(&lull__nodes[0]);
        return;
    }
    account.domain = bin->domain;
    account.queues = &bin->overflow;
    account.credit = 0;
    lull__throttle(&account);
}

void lull__throttle_pay_debts(void)
{
    struct thread *self = lull__local.thread;
    struct account *debts = self->debts;

    self->debts = NULL;
    while (debts) {
        struct account *account = debts;

        debts = account->next_debt;
        account->owing = false;
        lull__throttle(account);
    }
}
