/*
 * A pass ripens what it can in all of a node's domains, of both kinds:
 *
 *   seal     Take the fresh batches, and under RCU start a grace period for them.
 *   fence    One heavy fence, if a scan or a silent reader needs it.
 *   ripen    Survey the readers, scan the hazard pointers, and pass on what is ripe.
 *
 * It runs no deleter and waits for no reader. A domain with a reader in the way is looked at again
 * later, so it holds up nothing else. The node's lock is dropped for all that is slow.
 */
#include "pass.h"

#include "lib/base/fence.h"
#include "lib/rcu/grace.h"
#include "lifecycle.h"
#include "outbox.h"
#include "stall.h"

#define SOONEST_LOOK (100 * MICROSECOND)
#define FIRST_RESCAN (10 * MILLISECOND)
#define LONGEST_RESCAN (900 * MILLISECOND)

enum {
    SLABS_KEPT = 4
};

static uint64_t first_rescan(void)
{
    return min_u64(lull__settings.max_delay, FIRST_RESCAN);
}

uint64_t lull__backlog_seal(struct backlog *backlog, uint64_t now)
{
    struct rcu *rcu = backlog->domain->rcu;
    /* The lock puts the unlinks of all these objects before the cookie. */
    uint64_t cookie = rcu && backlog->fresh.first ? lull__grace_cookie(rcu) : 0;

    backlog->rescan_after = backlog->fresh.first || !backlog->rescan_after
                                ? first_rescan()
                                : min_u64(2 * backlog->rescan_after, LONGEST_RESCAN);
    /* In front, since any grace period that they needed has ended. */
    while (backlog->kept.first)
        batch_move_to_front(batch_at(list_last(&backlog->kept)), &backlog->sealed);
    FOR_EACH_BATCH(batch, &backlog->fresh) {
        struct batch **newest = &batch->label.account->fresh[batch->label.anywhere];
        uint64_t rest_until = batch->label.account->descendants.rest_until;

        if (batch->label.depth && now < rest_until) {
            lull__node_request(backlog->node, TIMER_SEAL, rest_until);
            continue;
        }
        *newest = *newest == batch ? NULL : *newest;
        batch->cookie = cookie;
        batch_move(batch, &backlog->sealed);
    }
    return backlog->sealed.first ? batch_at(list_last(&backlog->sealed))->cookie : 0;
}

static void drop_if_empty(struct backlog *backlog)
{
    if (backlog->link.next && !backlog->fresh.first && !backlog->sealed.first &&
        !backlog->kept.first)
        list_remove(&backlog->node->backlogs, &backlog->link);
}

/* Move `ripe` over the unprotected entries, having swapped them in front of the others. */
static void sift(struct batch *batch, const struct hazards *hazards)
{
    unsigned ripe = hazards_none(hazards) ? batch->count : batch->ripe;

    for (unsigned i = ripe; i < batch->count; i++) {
        struct entry entry = batch->entries[i];

        if (hazards_contain(hazards, entry.object))
            continue;
        if (i != ripe) {
            batch->entries[i] = batch->entries[ripe];
            batch->entries[ripe] = entry;
        }
        ripe++;
    }
    batch->ripe = ripe;
}

static struct hazptr *hazptr_of(const struct batch *batch)
{
    return load_relaxed(&batch->label.cohort->hazptr);
}

/* Sift the sealed batches that come before `end`, which may be NULL. Drops the node's lock. */
static void scan(struct backlog *backlog, struct hazptr *hazptr, const struct batch *end)
{
    struct node *node = backlog->node;
    bool ripened = false;

    lull__node_unlock(node);
    lull__hazards_collect(&node->hazards, hazptr, node_index(node));
    FOR_EACH_BATCH(batch, &backlog->sealed) {
        if (batch == end)
            break;

        unsigned before = batch->ripe;

        if (hazptr_of(batch))
            sift(batch, &node->hazards);
        else
            batch->ripe = batch->count;
        ripened |= batch->ripe > before;
    }
    node_lock(node);
    /* A deleter may release the hazard pointer that keeps another object. */
    if (ripened)
        backlog->rescan_after = first_rescan();
    backlog->rescan_at = clock_now() + backlog->rescan_after;
}

void lull__backlog_ripen(struct backlog *backlog)
{
    struct rcu *rcu = backlog->domain->rcu;
    struct hazptr *hazptr = NULL; /* the same for all of a domain's cohorts that have any */
    struct batch *end = NULL;

    FOR_EACH_BATCH(batch, &backlog->sealed) {
        if (rcu && !lull__grace_passed(rcu, batch->cookie)) {
            end = batch;
            break;
        }
        hazptr = hazptr ? hazptr : hazptr_of(batch);
    }
    if (hazptr)
        scan(backlog, hazptr, end);
    FOR_EACH_BATCH(batch, &backlog->sealed) {
        if (batch == end)
            break;
        if (!hazptr)
            batch->ripe = batch->count;
        else if (is_overflow(batch) && hazptr_of(batch))
            overflow_sift(&batch->label.cohort->overflow, &backlog->node->hazards);
        lull__batch_ripen(batch);
    }
    drop_if_empty(backlog);
}

/* Survey, oldest batch first, for as long as that completes grace periods. What stopped it? */
static struct holdup advance(struct backlog *backlog)
{
    struct rcu *rcu = backlog->domain->rcu;

    FOR_EACH_BATCH(batch, &backlog->sealed) {
        if (lull__grace_passed(rcu, batch->cookie))
            continue;
        lull__grace_start(rcu, batch_at(list_last(&backlog->sealed))->cookie);

        struct holdup holdup = lull__grace_survey(rcu, batch->cookie);

        if (!lull__grace_passed(rcu, batch->cookie))
            return holdup;
    }
    return (struct holdup){0};
}

/* Returns the backlogs that have something sealed. */
static struct backlog *seal_all(struct node *node, uint64_t now, bool fresh_too)
{
    struct backlog *first = NULL;
    struct backlog **link = &first;

    FOR_EACH_IN(struct backlog, backlog, &node->backlogs, link) {
        if ((backlog->fresh.first && fresh_too) ||
            (backlog->kept.first && now >= backlog->rescan_at))
            lull__backlog_seal(backlog, now);
        if (backlog->sealed.first) {
            *link = backlog;
            link = &backlog->next_in_pass;
        }
        if (backlog->kept.first)
            lull__node_request(node, TIMER_LOOK, backlog->rescan_at);
    }
    *link = NULL;
    return first;
}

static void survey_and_fence(struct backlog *backlogs)
{
    bool fence = false;

    FOR_EACH(backlog, backlogs, next_in_pass) {
        if (backlog->domain->hazptr) {
            fence = true;
            continue;
        }

        struct holdup holdup = advance(backlog);

        fence |= holdup.silent && !holdup.inside;
        backlog->in_the_way = holdup.inside;
        backlog->epoch = load_relaxed(backlog->domain->rcu->epoch);
    }
    if (!fence)
        return;
    lull__fence_heavy();
    FOR_EACH(backlog, backlogs, next_in_pass) {
        if (backlog->domain->rcu) {
            lull__grace_fenced(backlog->domain->rcu, backlog->epoch);
            backlog->in_the_way = advance(backlog).inside;
        }
    }
}

/* Returns one backlog whose reader is worth a report. Each then goes to the back, to take turns. */
static struct backlog *ripen_all(struct node *node, struct backlog *backlogs)
{
    struct backlog *stalled = NULL;

    FOR_EACH(backlog, backlogs, next_in_pass) {
        lull__backlog_ripen(backlog);
        if (!backlog->sealed.first)
            continue;

        uint64_t blocked = backlog->in_the_way ? lull__grace_blocked_for(backlog->in_the_way) : 0;

        lull__node_request(node, TIMER_LOOK, clock_now() + backoff(blocked, SOONEST_LOOK));
        if (!stalled && blocked >= lull__settings.stall_timeout) {
            stalled = backlog;
            list_remove(&node->backlogs, &backlog->link);
            list_append(&node->backlogs, &backlog->link);
        }
    }
    return stalled;
}

/* Clear a timer if it has come. */
static bool has_come(struct node *node, enum timer timer, uint64_t now)
{
    bool come = node->timers[timer] && node->timers[timer] <= now;

    node->timers[timer] = come ? 0 : node->timers[timer];
    return come;
}

static void tick(struct node *node, uint64_t now)
{
    node->ticks++;
    FOR_EACH_IN(struct account, account, &node->holding, in_line)
        lull__node_offer(account);
    if (node->holding.first)
        node_tick_soon(node);
    if (now >= node->trim_at) {
        node->trim_at = now + SECOND;
        lull__pool_trim(&node->pool, SLABS_KEPT);
        lull__hazards_trim(&node->hazards);
    }
    lull__outboxes_recall(node, NULL);
}

static struct backlog *pass(struct node *node, uint64_t now)
{
    bool ticks = has_come(node, TIMER_TICK, now);
    bool seals = has_come(node, TIMER_SEAL, now) || ticks;

    node->timers[TIMER_LOOK] = 0;
    if (ticks)
        tick(node, now);
    if (seals && !lull__outboxes_collect(node, NULL))
        lull__node_request(node, TIMER_SEAL, now + MILLISECOND);

    struct backlog *backlogs = seal_all(node, now, seals);

    lull__node_unlock(node);
    survey_and_fence(backlogs);
    node_lock(node);

    struct backlog *stalled = ripen_all(node, backlogs);

    node->last_pass = clock_now();
    node->pass_cost = node->last_pass - now;
    return stalled;
}

static bool take_pass_lock(struct node *node, bool may_wait)
{
    if (!lull__holds_every_lock && !pthread_mutex_trylock(&node->pass_lock))
        return true;
    if (!may_wait)
        return false;
    lull__node_unlock(node);
    node_lock_both(node);
    return true;
}

bool lull__pass_if_due(struct node *node, bool may_wait)
{
    if (clock_now() < lull__node_due(node))
        return true;
    if (!take_pass_lock(node, may_wait))
        return false;

    uint64_t now = clock_now();
    struct backlog *stalled = now >= lull__node_due(node) ? pass(node, now) : NULL;
    struct reader *reader = stalled ? stalled->in_the_way : NULL;

    lull__unlock(&node->pass_lock);
    if (reader) {
        lull__node_unlock(node);
        lull__stall_reader(stalled->domain, reader);
        node_lock(node);
    }
    return true;
}
