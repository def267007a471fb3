/*
 * A thread that is past its window (window.c) is paced by what is freed:
 *
 *   - If some of its objects are ripe, they are pure waste. It runs those deleters that it may, and
 *     waits for the rest, until it is inside the window or twice as many objects have gone as it
 *     has just retired.
 *   - If none is, it makes a pass for its own domain if that is quick, and then yields. A yield is
 *     free on an idle core. On a crowded one it lets preempted readers finish, and makes threads
 *     switch outside their sections. There a reclaimer would come late for the pass.
 *
 * A pause costs the program nothing if the node's other threads use the time to retire and free.
 * Any other is lost time, as behind slow deleters, a lock that the thread holds, or threads that
 * only compute. A thread loses at most an eighth of its time in waits, and as much in yields, so a
 * burst is hardly slowed. But in a lasting overload (burst.c) it waits in full.
 */
#include "pause.h"

#include "burst.h"
#include "lib/base/counters.h"
#include "lib/rcu/reader.h"
#include "lib/thread/waits.h"
#include "pass.h"
#include "run.h"
#include "window.h"

#define LONGEST_PAUSE (150 * MILLISECOND)
#define MOST_LOST_AT_ONCE (10 * MILLISECOND)

/* Of the kernel's. Any further lateness comes from the host, and not from the pause. */
#define TIMER_SLACK (100 * MICROSECOND)
#define TIME_SLICE (4 * MILLISECOND)

#define SHORTEST_SWITCH (5 * MICROSECOND)

enum {
    LOST_SHARE = 8,
    FEW_YIELDS = 4
};

struct pause {
    struct account *account;
    struct pending pending;
    uint64_t retired;
    uint64_t time_for_each; /* that the thread took to retire those */
    uint64_t ends_by;
};

/* Each budget here gives a thread an eighth of its time, and saves up `at_once` at most. */
static uint64_t share_left(const struct budget *budget, uint64_t now, uint64_t at_once)
{
    return budget_left(budget, now, at_once * LOST_SHARE) / LOST_SHARE;
}

static void spend_share(struct budget *budget, uint64_t time, uint64_t now, uint64_t at_once)
{
    budget_spend(budget, time * LOST_SHARE, now, at_once * LOST_SHARE);
}

/* What is left of a time, less twice what the thread would have taken to retire so many objects. */
static uint64_t lost_of(const struct pause *pause, uint64_t time, uint64_t objects)
{
    return excess(time, 2 * objects * pause->time_for_each);
}

/* These two look at the window again. */
static bool window_is_full(struct pause *pause)
{
    pause->pending = lull__window_contents(pause->account);
    return lull__window_is_full(pause->account, &pause->pending);
}

static bool goes_on(struct pause *pause)
{
    struct node *node = pause->account->node;

    return node->clock.read_at < pause->ends_by && !node_is_paused(node) && window_is_full(pause);
}

/* Ripe objects */

static uint64_t gone_since(const struct account *account, int64_t progress)
{
    return account->progress > progress ? (uint64_t)(account->progress - progress) : 0;
}

static uint64_t still_to_go(struct pause *pause)
{
    uint64_t gone = gone_since(pause->account, pause->account->pauses.progress);

    return goes_on(pause) && pause->pending.ripe ? excess(2 * pause->retired, gone) : 0;
}

/* Add a sleep to throttled_ns, less what its budget covers. That keeps bursts out of the count. */
static void count_sleep(struct account *account, uint64_t time, uint64_t now)
{
    struct budget *budget = &account->pauses.for_uncounted;
    uint64_t uncounted = min_u64(time, share_left(budget, now, BURST));

    spend_share(budget, uncounted, now, BURST);
    if (time > uncounted)
        add_relaxed(&lull__counters[node_index(account->node)].of[STAT_THROTTLED_NS],
                    time - uncounted);
}

/* Returns the time lost. While its own deleters run, only what they free makes up for the time. */
static uint64_t sleep_once(struct pause *pause, uint64_t longest)
{
    struct account *account = pause->account;
    struct node *node = account->node;
    uint64_t began = node->clock.read_at;
    uint64_t traffic = node->traffic;
    int64_t progress = account->progress;

    lull__readers_idle();
    lull__node_wait(node, &account->freed, min_u64(began + longest, pause->ends_by));

    uint64_t time = lull__node_read_clock(node) - began;
    uint64_t gone = gone_since(account, progress);
    uint64_t in_own_deleters = !gone && lull__window_contents(account).is_running
                                   ? time
                                   : min_u64(time, gone * pause->pending.deleter_time);

    count_sleep(account, time, node->clock.read_at);
    return max_u64(lost_of(pause, time, node->traffic - traffic),
                   lost_of(pause, in_own_deleters, 2 * gone));
}

/* Returns whether the thread has been paced. */
static bool wait_for_ripe(struct pause *pause)
{
    struct account *account = pause->account;
    struct pauses *pauses = &account->pauses;
    struct node *node = account->node;
    uint64_t began = node->clock.read_at;
    int64_t progress = account->progress;
    uint64_t allowed =
        node->reclaimers ? share_left(&pauses->for_waits, began, MOST_LOST_AT_ONCE) : 0;
    bool in_full = allowed && lull__burst_review_backlog(account, &pause->pending);
    uint64_t deleter_time = pause->pending.deleter_time;
    uint64_t lost = 0;

    /* Even then, not for a deleter that has blocked. */
    if (in_full)
        allowed = LONGEST_NAP + 2 * deleter_time;
    for (uint64_t to_go; (to_go = still_to_go(pause));) {
        uint64_t left = in_full && !pause->pending.is_running ? allowed : excess(allowed, lost);

        if (lull__run_own(account, to_go))
            continue;
        if (!left)
            break;
        /* In a long line, waking up only to count the time would cost more than the rest. */
        lost += sleep_once(pause, left + 2 * pauses->last_free_wait);
    }
    pauses->last_free_wait = excess(node->clock.read_at - began, 2 * lost);
    if (in_full && gone_since(account, progress)) {
        lull__burst_note_wait(account, window_is_full(pause) ? PACED : CAUGHT_UP, deleter_time);
        return true;
    }
    lull__burst_note_wait(account, LET_THROUGH, deleter_time);
    spend_share(&pauses->for_waits, min_u64(lost, allowed + TIMER_SLACK), began, MOST_LOST_AT_ONCE);
    return !still_to_go(pause);
}

/* Objects that are not ripe */

/* Yield, and return whether that took long enough for another thread to have had the core. */
static bool switch_threads(void)
{
    /* A sandbox may make every system call slow. */
    static _Atomic uint64_t quickest = SECOND;
    uint64_t began = clock_now();

    lull__yield();

    uint64_t time = clock_now() - began;

    if (time < load_relaxed(&quickest))
        store_relaxed(&quickest, time);
    return time >= SHORTEST_SWITCH && time >= 4 * load_relaxed(&quickest);
}

/* Returns whether it is worth doing again. */
static bool yield(struct pause *pause)
{
    struct node *node = pause->account->node;
    struct budget *budget = &pause->account->pauses.for_yields;
    uint64_t began = node->clock.read_at;
    uint64_t traffic = node->traffic;
    /* Yields use up a CPU quota, so the budget grows only while the process runs. The second that
     * is added makes it full at the start. */
    uint64_t running_time = node->clock.elapsed + SECOND;

    if (!share_left(budget, running_time, MOST_LOST_AT_ONCE) || !node->reclaimers)
        return false;
    lull__node_unlock(node);
    lull__readers_idle();

    bool switched = switch_threads();

    node_lock(node);

    uint64_t time = lull__node_read_clock(node) - began;

    spend_share(budget, min_u64(lost_of(pause, time, node->traffic - traffic), TIME_SLICE),
                running_time, MOST_LOST_AT_ONCE);
    return switched;
}

static void yield_until_ripe(struct pause *pause)
{
    struct account *account = pause->account;

    for (unsigned yields = 0; goes_on(pause) && !pause->pending.ripe; yields++) {
        /* By now a reader that was only preempted would have had the core. */
        if (yields >= FEW_YIELDS && pause->pending.still_for >= LONGEST_NAP)
            break;
        if (account->node->reclaimers)
            lull__pass_for(account->domain, account->node);
        if (!goes_on(pause) || pause->pending.ripe || !yield(pause))
            break;
    }
}

/* Returns as lull__pause() does. */
static bool pace(struct pause *pause)
{
    yield_until_ripe(pause);
    if (!goes_on(pause))
        return true;
    if (!pause->pending.ripe)
        return false;

    struct waiting_for outer = wait_begin(pause->account->domain, "on its deleters");
    bool is_paced = wait_for_ripe(pause);

    wait_end(outer);
    return is_paced;
}

bool lull__pause(struct account *account, uint64_t retired, bool may_pause)
{
    struct pauses *pauses = &account->pauses;
    struct node *node = account->node;
    uint64_t now = node->clock.read_at;
    uint64_t own_time = excess(now - pauses->ended_at, account->credit.waited);
    struct pause pause = {account, .ends_by = may_pause ? now + LONGEST_PAUSE : 0,
                          .time_for_each = min_u64(own_time / retired, SECOND)};

    lull__window_adjust(account, retired, pause.time_for_each);
    pause.retired = min_u64(retired, lull__window_step(account).objects);

    bool is_paced = !lull__burst_review_trial(account, pause.time_for_each) && pace(&pause);

    pauses->ended_at = node->clock.read_at;
    pauses->progress = account->progress;
    return is_paced;
}
