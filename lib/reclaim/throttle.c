/*
 * A retire costs one credit. When the credit runs out the account is reviewed: a pass is asked for,
 * the thread is paced (window.c, pause.c) or held at its limit (limit.c), and new credit is granted
 * such that pending + credit stays within the limit.
 *
 * A thread does not pause just anywhere:
 *
 *   - A deleter never does. What it retires counts against the thread that began it all.
 *   - In a read section the review is put off until the outermost unlock.
 *   - With a guard open in the domain, the thread waits only for objects that are already ripe. It
 *     waits for the rest when its last guard there ends.
 *   - While exit() keeps deleters from running, there is nothing to wait for.
 */
#include "throttle.h"

#include "deleting.h"
#include "help.h"
#include "lib/base/log.h"
#include "lib/rcu/guard.h"
#include "limit.h"
#include "outbox.h"
#include "pause.h"
#include "window.h"
#include "workers.h"

enum {
    LONGEST_STEP_IN_A_BURST = 256
};

LULL_ABI_TLS struct account *lull__owed_reviews;

/*
 * Where deleters are slow a step is a single object, and a review costs as much as ten retires. So
 * while a thread is let through, as in a burst, its step grows to an eighth of what it has retired
 * meanwhile. That adds an eighth at most to the garbage of the burst.
 */
static struct amount next_step(const struct account *account)
{
    struct amount step = lull__window_step(account);
    uint64_t most = min_u64(largest_step(), LONGEST_STEP_IN_A_BURST);

    step.objects = max_u64(step.objects, min_u64(account->credit.let_through / 8, most));
    return step;
}

static void grant(struct credit *credit, struct amount most, struct amount room)
{
    /* Without room we were unable to wait. Look again after a whole step. */
    if (is_no_room(room))
        room = most;
    credit->objects = credit->granted = (int64_t)min_u64(most.objects, room.objects);
    credit->bytes = (int64_t)min_u64(most.bytes, room.bytes);
}

void lull__throttle_prepare(struct account *account)
{
    struct credit *credit = &account->credit;
    struct amount step = next_step(account);
    int64_t too_much = credit->objects - (int64_t)step.objects;

    if (!credit->granted) {
        grant(credit, step, lull__limit_room(account));
    } else if (too_much > 0) {
        /* Its deleters have turned out to be slow. */
        credit->objects -= too_much;
        credit->granted -= too_much;
    }
}

static void put_off(struct account *account)
{
    FOR_EACH(owed, lull__owed_reviews, credit.next_owed)
        if (owed == account)
            return;
    if (account->thread) {
        account->credit.next_owed = lull__owed_reviews;
        lull__owed_reviews = account;
    }
}

static bool may_ever_block(void)
{
    return !lull__deleting && !lull__holds_every_lock;
}

/* Whether the caller may wait, or run deleters, here. If not, see that it does so later. */
static bool may_block(struct account *account)
{
    struct reader *section = may_ever_block() ? lull__open_section() : NULL;

    if (section) {
        put_off(account);
        reader_owe(section);
    }
    return may_ever_block() && !section;
}

static void keep_to_window(struct account *account)
{
    struct credit *credit = &account->credit;

    if (!credit->unpaced || !account->thread)
        return;

    struct pending pending = lull__window_contents(account);
    bool pauses = lull__window_is_full(account, &pending);

    /* A thread that is at its limit waits there instead. */
    if (pauses &&
        (credit->oversize || is_no_room(lull__limit_room(account)) || !may_block(account)))
        return;
    if (lull__pause(account, credit->unpaced, pauses))
        credit->let_through = 0;
    credit->unpaced = credit->waited = 0;
}

static struct amount keep_to_limit(struct account *account)
{
    struct amount room = lull__limit_room(account);

    if (is_no_room(room) && !node_is_paused(account->node) && may_block(account)) {
        uint64_t began = account->node->clock.read_at;

        lull__readers_idle();
        room = lull__limit_wait(account);
        account->credit.waited += account->node->clock.read_at - began;
        account->credit.let_through = 0;
        if (is_no_room(room))
            put_off(account);
    }
    account->credit.is_overdrawing = is_no_room(room);
    lull__limit_report(account);
    return room;
}

/* Credit that is not spent is kept, so that a LULL_BATCH that is given is exact. */
static void review(struct account *account)
{
    struct node *node = account->node;
    struct credit *credit = &account->credit;
    uint64_t now = lull__node_read_clock(node);
    uint64_t retired = (uint64_t)(credit->granted - credit->objects);
    struct credit left = *credit;

    credit->granted = credit->objects;
    credit->unpaced += retired;
    credit->let_through += retired;
    credit->overdrawn = credit->is_overdrawing ? credit->overdrawn + retired : 0;
    lull__outbox_hand_in(account);
    if (credit_is_spent(credit))
        lull__node_request(node, TIMER_SEAL, now);
    lull__workers_ensure(node);
    /* With no thread to come back later, the first retire after a silence is seen to at once. */
    if (node->threadless && may_block(account)) {
        lull__node_hurry(node, node->last_pass + SETTING(max_delay));
        lull__help(account);
    }
    lull__log_later = !node->threadless;
    keep_to_window(account);

    struct amount room = keep_to_limit(account);
    struct amount most = next_step(account);

    lull__log_later = false;
    if (left.objects > 0)
        most.objects = min_u64(most.objects, (uint64_t)left.objects);
    grant(credit, most, room);
}

void lull__throttle(struct account *account, size_t size)
{
    node_lock(account->node);
    account->credit.oversize = size >= SETTING(max_pending_bytes) ? size : 0;
    review(account);
    lull__node_unlock(account->node);
}

static void make_owed_reviews(bool even_under_guards)
{
    struct account *next = lull__owed_reviews;

    if (lull__deleting)
        return;
    lull__owed_reviews = NULL;
    for (struct account *account; (account = next);) {
        struct rcu *rcu = account->domain->rcu;

        next = account->credit.next_owed;
        if (!even_under_guards && rcu && lull__guard_open(rcu))
            put_off(account);
        else
            lull__throttle(account, account->credit.oversize);
    }
}

void lull__throttle_after_section(void)
{
    make_owed_reviews(true);
}

void lull__throttle_after_guard(void)
{
    make_owed_reviews(false);
}
