/*
 * A retire costs one credit. When the credit runs out the account is reviewed: a pass is asked for,
 * and new credit is granted such that pending + credit stays within the limit. Objects that a scan
 * found protected do not count.
 *
 * At the limit the thread waits for room. Three rules keep that from deadlocking it:
 *
 *   - A deleter never waits. What it retires counts against the thread that began it all.
 *   - In a read section the thread runs up a debt, and waits at its outermost unlock. With a guard
 *     open in the domain it waits only for objects that are already ripe.
 *   - It waits only while there is progress, which means that the account's pending count falls.
 *     After a whole LULL_STALL_TIMEOUT with none, a reader or deleter may be waiting for it. So it
 *     gives up, and is excused until there is progress again.
 */
#include "throttle.h"

#include "deleting.h"
#include "lib/base/counters.h"
#include "lib/base/log.h"
#include "lib/rcu/guard.h"
#include "lib/rcu/reader.h"
#include "outbox.h"
#include "pass.h"
#include "run.h"
#include "stall.h"
#include "workers.h"

enum {
    /* A program that retires under a lock that its deleters take stalls again and again. */
    IMPATIENT_TIMEOUTS = 10,
    IMPATIENCE = 16,

    /* Turns after which a count that has not fallen is not for want of them. */
    FAIR_TURNS = 4
};

LULL_ABI_TLS struct account *lull__debts;

static _Atomic bool somebody_polls;
static LULL_ABI_TLS bool we_poll;

/* The most credit at a time: a fraction of the limit, so that the reclaimer gets a head start. */
static struct amount grant(void)
{
    return (struct amount){min_u64(lull__settings.batch, (lull__settings.max_pending + 3) / 4),
                           lull__settings.max_pending_bytes / 4};
}

struct account *lull__account_get(struct domain *domain, struct node *node)
{
    struct thread *self = likely(lull__thread) ? lull__thread : lull__thread_self();
    uint64_t key = attachment_key(domain, node_index(node), ROLE_ACCOUNT);
    struct account *account = self ? attachment_find(self, key) : NULL;

    if (likely(account) || !self)
        return account;
    lull__registry_lock();
    if ((account = lull__arena_take(sizeof(*account), node_index(node)))) {
        account->node = node;
        account->domain = domain;
        account->thread = self;
        account->credit = (int64_t)grant().objects;
        account->byte_credit = (int64_t)grant().bytes;
        attachment_add(&account->attachment, key);
    }
    lull__registry_unlock();
    return account;
}

void lull__throttle_note_poller(void)
{
    if (!we_poll)
        store_relaxed(&somebody_polls, we_poll = true);
}

static struct amount unfinished(const struct batch *batch)
{
    return batch_amount(batch, batch->counted, batch->ripe);
}

/* Whether what deleters have retired is going nowhere, and not for want of a turn. */
static bool descendants_are_stalled(struct account *account)
{
    struct descendants *descendants = &account->descendants;

    return descendants->pending.objects &&
           excess(clock_now(), descendants->moved_at) >= lull__settings.stall_timeout &&
           (account->turns - descendants->moved_turn >= FAIR_TURNS || !account->ripe_batches);
}

static void write_off(struct amount *usage, struct amount amount)
{
    *usage =
        (struct amount){excess(usage->objects, amount.objects), excess(usage->bytes, amount.bytes)};
}

/*
 * What has been stalled for a whole timeout does not count, if the thread's own objects can go
 * past it: its descendants, and what an earlier thread left behind a blocked deleter. Otherwise it
 * could take up nearly all the room, and each retire would wait for a pass of its own.
 */
static struct amount usage_of(struct account *account)
{
    struct amount usage = account_usage(account);

    if (descendants_are_stalled(account))
        write_off(&usage, account->descendants.pending);
    FOR_EACH_BATCH(running, &account->node->running) {
        if (running->label.account != account || !account->thread ||
            running->label.origin == lull__thread_id() ||
            excess(clock_now(), running->run.began) < lull__settings.stall_timeout)
            continue;
        write_off(&usage, unfinished(running));
        FOR_EACH_BATCH(batch, &running->run.behind)
            write_off(&usage, unfinished(batch));
    }
    return usage;
}

/* With that of the runs under way, whose last deleter may not have returned. */
static int64_t progress_of(struct account *account)
{
    int64_t progress = account->progress;

    FOR_EACH_BATCH(running, &account->node->running)
        if (running->label.account == account)
            progress += (int64_t)excess(load_relaxed(&running->next),
                                        running->counted + running->children + UINT64_C(1));
    return progress;
}

static void run_up_debt(struct account *account)
{
    FOR_EACH(debt, lull__debts, next_debt)
        if (debt == account)
            return;
    if (account->thread) {
        account->next_debt = lull__debts;
        lull__debts = account;
    }
}

/* Whether the caller may wait, or run deleters, here. If not, see that it does so later. */
static bool may_block(struct account *account)
{
    if (lull__deleting || lull__holds_every_lock)
        return false;

    struct reader *section = lull__readers_idle();

    if (section) {
        run_up_debt(account);
        reader_owe(section);
    }
    return !section;
}

/* Do a reclaimer's work, as far as the caller may. Returns whether to do more before sleeping. */
static bool help(struct account *account)
{
    struct node *node = account->node;
    uint64_t goal = excess(account->pending.objects, grant().objects);
    bool helped = false;

    /* Another thread's failure to start a reclaimer does not let us run deleters. */
    lull__workers_ensure(node);

    size_t budget = node->threadless ? 2 * grant().objects : 0;

    if (!node->reclaimers) {
        lull__pass_if_due(node, true);
        lull__run_notices(node);
    }
    while (account->pending.objects > goal && lull__run_own(account))
        helped = true;
    for (size_t ran; (ran = lull__run_turn(node, budget)); budget -= ran)
        helped = true;
    return helped;
}

/* When the caller may next have to help. Nobody tells it of a failed start, or of a new timer. */
static uint64_t next_help(struct node *node)
{
    uint64_t soon = clock_now() + MILLISECOND;

    if (node->starting)
        return soon;
    return node->reclaimers ? NEVER : min_u64(lull__node_due(node), soon);
}

/* Nothing will move until the program polls, and that may be the caller's own job. */
static bool needs_own_poll(struct account *account)
{
    return !lull__settings.reclaimers && (we_poll || !load_relaxed(&somebody_polls)) &&
           account->ripe[false].first;
}

static bool own_guard_may_be_in_the_way(struct account *account)
{
    return !account->ripe_batches && account->domain->rcu && lull__guard_open(account->domain->rcu);
}

/* How things stood when a waiter last looked. */
struct sighting {
    int64_t progress; /* the best so far */
    uint64_t turns, node_turns;
    uint64_t fruitless_turns;
    bool may_rise; /* once, as deleters that fan out make the count rise before it falls */
};

static struct sighting sight(struct account *account, bool may_rise)
{
    return (struct sighting){progress_of(account), account->turns, account->node->turns, 0,
                             may_rise};
}

static bool is_worth_waiting(struct account *account, struct sighting *last)
{
    struct sighting now = sight(account, false);
    bool moved = now.progress > last->progress || (now.progress < last->progress && last->may_rise);
    /* Among many accounts, ours may be in a line that is moving, or have only just got its turn. */
    bool in_line = now.turns != last->turns ||
                   (account->line == &account->node->line && now.node_turns != last->node_turns);

    if (!moved) {
        now.progress = last->progress;
        now.fruitless_turns = last->fruitless_turns + now.turns - last->turns;
    }
    *last = now;
    return moved || (in_line && now.fruitless_turns < FAIR_TURNS);
}

static bool is_impatient(const struct account *account, uint64_t now)
{
    return account->stalled_at &&
           now - account->stalled_at < IMPATIENT_TIMEOUTS * lull__settings.stall_timeout;
}

static void report(struct account *account, uint64_t waited)
{
    lull__node_unlock(account->node);
    lull__stall_throttle(account->domain, waited);
    node_lock(account->node);
}

static void give_up(struct account *account, uint64_t now, uint64_t waited)
{
    account->excused = true;
    account->excused_at = progress_of(account);
    if (!is_impatient(account, now))
        account->stalled_at = now;
    report(account, waited);
}

static void wait_for_room(struct account *account)
{
    struct node *node = account->node;
    struct sighting last = sight(account, true);
    uint64_t start = clock_now();
    uint64_t patience =
        lull__settings.stall_timeout / (is_impatient(account, start) ? IMPATIENCE : 1);

    account->waiters++;
    lull__node_offer(account);
    account->descendants.rest_until = 0;
    lull__node_hurry(node, start);
    for (uint64_t looked_at = start;;) {
        bool helped = help(account);
        uint64_t now = clock_now();

        if (!is_at_limit(usage_of(account))) {
            account->stalled_at = 0;
            break;
        }
        if (own_guard_may_be_in_the_way(account)) {
            run_up_debt(account);
            break;
        }
        if (now - looked_at >= patience && is_worth_waiting(account, &last))
            looked_at = now;
        if (now - looked_at >= patience || (!helped && needs_own_poll(account))) {
            give_up(account, now, now - looked_at);
            break;
        }
        if (!helped)
            lull__node_wait(node, &account->moved, min_u64(looked_at + patience, next_help(node)));
    }
    account->waiters--;
    lull__node_offer(account);
    add_relaxed(&lull__counters[node_index(node)].of[STAT_THROTTLED_NS], clock_now() - start);
}

static int64_t renewed(int64_t credit, uint64_t most, uint64_t room)
{
    uint64_t wanted = credit > 0 ? (uint64_t)credit : most;

    /* Without room we were unable to wait. Look again after a batch. */
    return (int64_t)(room ? min_u64(wanted, room) : wanted);
}

void lull__throttle(struct account *account)
{
    struct node *node = account->node;
    uint64_t now = clock_now();

    node_lock(node);
    lull__outbox_hand_in(account);
    if (account_is_due(account))
        lull__node_hurry(node, now);
    lull__workers_ensure(node);
    /* With no thread to come back later, the first retire after a silence is seen to at once. */
    if (node->threadless && may_block(account)) {
        lull__node_hurry(node, node->last_pass + lull__settings.max_delay);
        help(account);
    }

    bool at_limit = is_at_limit(usage_of(account));

    account->excused &= at_limit && progress_of(account) <= account->excused_at;
    lull__node_offer(account);
    lull__log_later = !node->threadless;
    if (at_limit && !account->excused && may_block(account))
        wait_for_room(account);

    struct amount usage = usage_of(account);

    if (!is_at_limit(usage) && is_at_limit(account_usage(account)))
        report(account, lull__settings.stall_timeout);
    lull__log_later = false;
    account->credit = renewed(account->credit, grant().objects,
                              excess(lull__settings.max_pending, usage.objects));
    account->byte_credit = renewed(account->byte_credit, grant().bytes,
                                   excess(lull__settings.max_pending_bytes, usage.bytes));
    lull__node_unlock(node);
}

void lull__throttle_pay_debts(void)
{
    struct account *debts = lull__deleting ? NULL : lull__debts;

    if (debts)
        lull__debts = NULL;
    while (debts) {
        struct account *account = debts;

        debts = account->next_debt;
        lull__throttle(account);
    }
}
