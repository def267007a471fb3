/*
 * The window keeps garbage small while readers are quick. The limit bounds it when they are not, or
 * when deleters cannot keep up with a burst. Three things do not count towards it:
 *
 *   - Objects that a scan found protected.
 *   - A flow that is stalled, until it moves, and descendants behind a stalled reader. A reader or
 *     a deleter may be waiting for the very thread that retires, so this prevents a deadlock.
 *   - An object that reaches the limit by itself, in its own retire.
 *
 * A thread at its limit waits for room. If it is far past it, as after a stall, it waits only until
 * some of its objects have gone, and may then retire half as many. So the garbage comes down, and
 * no one retire pays for all of it.
 *
 * A program that retires under a lock which its deleters take stalls the same flow again and again.
 * The sign of that is that the flow moves soon after the thread has stopped waiting. The next time,
 * the thread gives up on it after a sixteenth of the timeout, plus twice the time that it took to
 * move and that one of its deleters takes.
 */
#include "limit.h"

#include "help.h"
#include "lib/base/counters.h"
#include "lib/rcu/guard.h"
#include "lib/thread/waits.h"
#include "line.h"
#include "stall.h"

#define NOTABLE_WAIT (100 * MILLISECOND)

enum {
    FEWEST_TO_GO = 2, /* for each that a thread past its limit may retire */
    IMPATIENT_TIMEOUTS = 10,
    IMPATIENCE = 16
};

/* What counts towards the limit. All but the first are counted only near it. */
struct usage {
    struct amount all;
    struct amount own;       /* not descendants */
    uint64_t ripe, own_ripe; /* objects */
};

static struct usage usage_of(const struct account *account)
{
    struct usage usage = {.all = account_usage(account)};

    CHECK(node_is_locked(account->node));
    /* Far from the limit the details do not matter, and there may be many writers. */
    if (!reaches_part_of_limit(usage.all, 2))
        return usage;
    FOR_EACH_WRITER(writer, account) {
        FOR_EACH_FLOW(flow, writer) {
            if (lull__flow_is_stalled(flow)) {
                amount_take(&usage.all, flow_usage(flow));
            } else {
                amount_take(&usage.all, flow->stalled);
                usage.ripe += flow->ripe.objects;
                if (kind_of(flow) == DESCENDANTS)
                    continue;
                amount_add(&usage.own, flow_usage(flow));
                usage.own_ripe += flow->ripe.objects;
            }
        }
    }
    return usage;
}

static struct amount room_beside(struct amount usage, size_t oversize)
{
    uint64_t bytes = excess(SETTING(max_pending_bytes), excess(usage.bytes, oversize));

    /* After an oversize object, the very next retire has to look again. */
    return (struct amount){
        min_u64(excess(SETTING(max_pending), usage.objects), oversize ? 1 : UINT64_MAX), bytes};
}

struct amount lull__limit_room(const struct account *account)
{
    return room_beside(usage_of(account).all, account->credit.oversize);
}

struct wait {
    uint64_t began;          /* by the node's clock */
    uint64_t needed;         /* objects that have to go */
    uint64_t own_freed;      /* the account's, at the start */
    int64_t progress, least; /* the account's: what it has to pass, and its lowest in this wait */
    bool is_reported;
    bool may_spread; /* descendants filled less than half of the limit, at the last look */
};

/* What a thread that is still past its limit may retire, once so many objects have gone. */
static struct amount share_of(uint64_t gone, struct usage usage)
{
    uint64_t objects = max_u64(gone / 2, 1);

    return (struct amount){objects, objects * max_u64(usage.all.bytes / usage.all.objects, 1)};
}

/*
 * What the thread has earned by waiting, if anything yet. The count has to fall by more than the
 * thread owes, with room for its own objects. But deleters that fan out make it
 * rise first, until descendants fill half of the limit. So it is enough that it falls from there,
 * if own objects go too.
 */
static struct amount earned(const struct account *account, struct usage usage, struct wait *wait)
{
    uint64_t own_gone = account->own_freed - wait->own_freed;

    if (wait->may_spread && account->progress < wait->least)
        wait->least = account->progress;
    wait->may_spread = !reaches_part_of_limit(account->descendants, 2);

    int64_t net = account->progress - wait->least;
    uint64_t gone = net > 0 ? min_u64(own_gone, (uint64_t)net) : 0;
    bool has_fallen = account->progress - wait->progress >= (int64_t)wait->needed;

    if (gone >= wait->needed || (has_fallen && !reaches_limit(usage.own)))
        return share_of(gone, usage);
    return (struct amount){0};
}

static uint64_t patience_with(const struct account *account, enum flow_kind kind)
{
    uint64_t timeout = SETTING(stall_timeout);
    uint64_t passed_at = account->passed_at[kind];

    if (!passed_at || account->resumed_at[kind] < passed_at ||
        account->node->clock.elapsed - passed_at >= IMPATIENT_TIMEOUTS * timeout)
        return timeout;

    uint64_t expected = account->resumed_at[kind] - passed_at + account->costs[kind].each;

    return min_u64(timeout, timeout / IMPATIENCE + 2 * expected);
}

/* Give up on the flows that have been still for too long. Returns the time left for the others. */
static uint64_t lose_patience(struct account *account, uint64_t began)
{
    uint64_t least = LONGEST_NAP;

    FOR_EACH_WRITER(writer, account) {
        FOR_EACH_FLOW(flow, writer) {
            uint64_t left =
                excess(patience_with(account, kind_of(flow)), lull__flow_still_for(flow, began));

            if (left)
                least = min_u64(least, left);
            else
                lull__flow_give_up(flow);
        }
    }
    return least;
}

/* One bit for each kind of flow that the account has a stalled one of. */
static unsigned stalled_kinds(const struct account *account)
{
    unsigned kinds = 0;

    FOR_EACH_WRITER(writer, account)
        FOR_EACH_FLOW(flow, writer)
            kinds |= (unsigned)lull__flow_is_stalled(flow) << kind_of(flow);
    return kinds;
}

/*
 * After a wait: note which kinds of flow the thread has passed, and which have moved meanwhile. A
 * flow that was stalled beforehand, such as an ended thread's, is not what it has waited for.
 */
static void note_outcome(struct account *account, uint64_t began, unsigned stalled_before)
{
    unsigned passed = stalled_kinds(account) & ~stalled_before;

    FOR_EACH_WRITER(writer, account) {
        FOR_EACH_FLOW(flow, writer) {
            if (passed >> kind_of(flow) & 1)
                account->passed_at[kind_of(flow)] = account->node->clock.elapsed;
            else if (flow->moved_at > began)
                account->passed_at[kind_of(flow)] = 0;
        }
    }
}

static void report(struct account *account, uint64_t duration)
{
    lull__node_unlock(account->node);
    lull__stall_throttle(account->domain, duration);
    node_lock(account->node);
}

/* Once for each wait that lasts. Returns whether it has dropped the lock. */
static bool report_if_long(struct account *account, struct wait *wait)
{
    uint64_t waited = account->node->clock.elapsed - wait->began;

    if (wait->is_reported || waited < max_u64(NOTABLE_WAIT, SETTING(stall_timeout) / 10))
        return false;
    wait->is_reported = true;
    lull__node_unlock(account->node);
    lull__report_wait(account->domain, waited);
    node_lock(account->node);
    return true;
}

/* Nothing is held for a thread that is at its limit. */
static void release_held(struct account *account)
{
    FOR_EACH_WRITER(writer, account)
        FOR_EACH_FLOW(flow, writer)
            lull__line_place(flow);
}

/* A round of turns may take longer than the timeout, so the thread's own objects get one first. */
static bool is_out_of_time(const struct account *account, struct usage usage,
                           const struct wait *wait)
{
    return account->node->clock.elapsed - wait->began >= SETTING(stall_timeout) &&
           (!usage.own_ripe || account->own_freed != wait->own_freed);
}

/* The count has not fallen for a whole timeout, although the flows may be moving. */
static struct amount time_out(struct account *account, struct usage usage, const struct wait *wait)
{
    uint64_t own_gone = account->own_freed - wait->own_freed;

    /* Descendants may multiply for long, but that is no reason to let own objects pile up. */
    if (account->descendants.objects && own_gone >= (usage.own.objects ? 1 : 2))
        return share_of(own_gone, usage);
    FOR_EACH_WRITER(writer, account)
        FOR_EACH_FLOW(flow, writer)
            lull__flow_give_up(flow);
    report(account, account->node->clock.elapsed - wait->began);
    return (struct amount){largest_step(), SETTING(max_pending_bytes)};
}

static struct amount wait_for_room(struct account *account, struct wait *wait)
{
    struct node *node = account->node;

    for (;;) {
        /* An overflow takes one pass for each of its trips. */
        if (!account->thread)
            lull__node_hurry(node, node->clock.read_at);

        bool helped = lull__help(account);
        uint64_t now = lull__node_read_clock(node);
        uint64_t nap = lose_patience(account, wait->began);
        struct usage usage = usage_of(account);
        struct amount room = room_beside(usage.all, account->credit.oversize);

        if (!is_no_room(room) || !is_no_room(room = earned(account, usage, wait)))
            return room;
        if (!usage.ripe && account->domain->rcu && lull__guard_open(account->domain->rcu))
            return room;
        if (is_out_of_time(account, usage, wait) || (!helped && lull__needs_own_poll(account)))
            return time_out(account, usage, wait);
        if (!report_if_long(account, wait) && !helped)
            lull__node_wait(node, &account->moved, min_u64(now + nap, lull__next_help(node)));
    }
}

static int64_t owed(const struct account *account)
{
    int64_t objects = account->debt.objects;
    int64_t progress = account->progress - account->debt.since;

    if (account->debt.grows || progress > 0)
        objects -= progress;
    else if (account->debt.is_open && -progress > objects)
        objects = -progress;
    return objects > 0 ? objects : 0;
}

/*
 * A thread that carries on past its limit may owe something to its next wait. With only a few
 * objects of its own, it answers for what those add meanwhile. With more, it answers for what was
 * added during this wait and for the object that it now retires; or for what it owed already, or
 * what is added before its next wait, if either is more. So the count still falls. These do not add
 * up, or one retire would repay all that a backlog has added.
 */
static void note_debt(struct account *account, int64_t progress_before, int64_t owed_before)
{
    struct usage usage = usage_of(account);
    struct debt *debt = &account->debt;
    int64_t added = progress_before - account->progress + 1;

    *debt = (struct debt){.since = account->progress};
    if (!is_no_room(room_beside(usage.all, account->credit.oversize)))
        return;
    debt->is_open = true;
    if (usage.own.objects <= FEWEST_TO_GO)
        debt->grows = true;
    else if (added > 0)
        debt->objects = added > owed_before ? added : owed_before;
    else if (owed_before + added > 0)
        debt->objects = owed_before + added;
}

struct amount lull__limit_wait(struct account *account)
{
    struct node *node = account->node;
    uint64_t start = lull__node_read_clock(node);
    int64_t progress = account->progress;
    unsigned stalled_before = stalled_kinds(account);
    struct wait wait = {.began = node->clock.elapsed,
                        .needed = FEWEST_TO_GO + account->credit.overdrawn,
                        .own_freed = account->own_freed,
                        .progress = progress + owed(account),
                        .least = progress,
                        .may_spread = !reaches_part_of_limit(account->descendants, 2)};

    release_held(account);
    lull__node_hurry(node, start);

    struct waiting_for outer = wait_begin(account->domain, "at its garbage limit");
    struct amount room = wait_for_room(account, &wait);

    wait_end(outer);
    note_outcome(account, wait.began, stalled_before);
    note_debt(account, progress, wait.progress - progress);
    add_relaxed(&lull__counters[node_index(node)].of[STAT_THROTTLED_NS],
                node->clock.read_at - start);
    return room;
}

void lull__limit_report(struct account *account)
{
    uint64_t longest = 0;

    CHECK(node_is_locked(account->node));
    if (!is_no_room(room_beside(account_usage(account), account->credit.oversize)))
        return;
    release_held(account);
    FOR_EACH_WRITER(writer, account) {
        FOR_EACH_FLOW(flow, writer) {
            if (lull__flow_is_stalled(flow))
                longest = max_u64(longest, lull__flow_still_for(flow, 0));
            if (flow->stalled.objects)
                longest = max_u64(longest, SETTING(stall_timeout));
        }
    }
    if (longest >= SETTING(stall_timeout) / IMPATIENCE)
        report(account, longest);
}
