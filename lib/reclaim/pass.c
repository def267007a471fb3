/*
 * A pass ripens what it can in all of a node's domains, of both kinds:
 *
 *   seal     Take the fresh batches, and under RCU start a grace period for them.
 *   fence    One heavy fence, if a scan or a silent reader needs it.
 *   ripen    Survey the readers, scan the hazard pointers, and pass on what is ripe.
 *
 * It runs no deleter and waits for no reader. A domain with a reader in the way is looked at again
 * later, so it holds up nothing else, and so is one that looks.c says has been looked at too often.
 * The node's lock is dropped for all that is slow.
 */
#include "pass.h"

#include "descendants.h"
#include "growth.h"
#include "lib/base/fence.h"
#include "lib/rcu/grace.h"
#include "lifecycle.h"
#include "line.h"
#include "looks.h"
#include "outbox.h"
#include "stall.h"

#define SOONEST_LOOK (100 * MICROSECOND)
#define QUICK_LOOK (20 * MICROSECOND)
#define LONGEST_RESCAN (900 * MILLISECOND)

enum {
    SLABS_KEPT = 4
};

static uint64_t first_rescan(void)
{
    return min_u64(SETTING(max_delay), FIRST_RESCAN);
}

uint64_t lull__backlog_seal(struct backlog *backlog, uint64_t now)
{
    struct rcu *rcu = backlog->domain->rcu;
    /* The lock puts the unlinks of all these objects before the cookie. */
    uint64_t cookie = rcu && backlog->fresh.first ? lull__grace_cookie(rcu) : 0;

    backlog->rescan_after = backlog->fresh.first || !backlog->rescan_after || is_eager()
                                ? first_rescan()
                                : min_u64(2 * backlog->rescan_after, LONGEST_RESCAN);
    CHECK(node_has_both_locked(backlog->node));
    while (backlog->kept.first)
        lull__batch_seal_again(batch_at(list_last(&backlog->kept)));
    FOR_EACH_BATCH(batch, &backlog->fresh) {
        if (now < lull__rests_until(batch))
            lull__node_request(backlog->node, TIMER_SEAL, lull__rests_until(batch));
        else
            lull__batch_seal(batch, cookie);
    }
    return backlog->sealed.first ? batch_at(list_last(&backlog->sealed))->cookie : 0;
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

/*
 * Sift the sealed batches that come before `end`, which may be NULL. Drops the node's lock. The
 * time that goes on objects which ripen is theirs, and the rest is the look's.
 */
static void scan(struct backlog *backlog, struct hazptr *hazptr, const struct batch *end)
{
    struct node *node = backlog->node;
    uint64_t ripened = 0;
    uint64_t kept = 0;

    lull__node_unlock(node);

    uint64_t began = clock_now();

    lull__hazards_collect(&node->hazards, hazptr, node_index(node));

    uint64_t collected = clock_now();

    FOR_EACH_BATCH(batch, &backlog->sealed) {
        if (batch == end)
            break;

        unsigned before = batch->ripe;

        if (hazptr_of(batch))
            sift(batch, &node->hazards);
        else
            batch->ripe = batch->count;
        ripened += batch->ripe - before;
        kept += batch->count - batch->ripe;
    }
    node_lock(node);

    uint64_t now = lull__node_read_clock(node);

    backlog->look.time += collected - began + (now - collected) * kept / (kept + ripened + 1);
    /* A deleter may release the hazard pointer that keeps another object. */
    if (ripened)
        backlog->rescan_after = first_rescan();
    backlog->rescan_at = now + backlog->rescan_after;
    backlog->scanned_at = now;
}

void lull__backlog_ripen(struct backlog *backlog)
{
    struct rcu *rcu = backlog->domain->rcu;
    struct hazptr *hazptr = NULL; /* the same for all of a domain's cohorts that have any */
    struct batch *end = NULL;

    CHECK(node_has_both_locked(backlog->node));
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
}

/* Survey, oldest batch first, for as long as that completes grace periods. What stopped it? */
static struct holdup advance(struct backlog *backlog)
{
    struct rcu *rcu = backlog->domain->rcu;

    FOR_EACH_BATCH(batch, &backlog->sealed) {
        if (lull__grace_passed(rcu, batch->cookie))
            continue;
        lull__grace_start(rcu, batch_at(list_last(&backlog->sealed))->cookie);

        /* However many readers there are, a stall then costs one load for each pass. */
        if (backlog->in_the_way && lull__grace_is_held_up(backlog->in_the_way, batch->cookie))
            return (struct holdup){backlog->in_the_way, false};

        struct holdup holdup = lull__grace_survey(rcu, batch->cookie);

        if (!lull__grace_passed(rcu, batch->cookie))
            return holdup;
    }
    return (struct holdup){0};
}

/* Seal a backlog's batches if that is wanted and allowed, and return whether to look at it. */
static bool prepare_to_look(struct backlog *backlog, uint64_t now, bool fresh_too)
{
    struct node *node = backlog->node;
    uint64_t allowed_at = lull__look_allowed_at(backlog);

    fresh_too &= backlog->fresh.first != NULL;
    if (now < allowed_at && (fresh_too || backlog->sealed.first))
        lull__node_request(node, fresh_too ? TIMER_SEAL : TIMER_LOOK, allowed_at);
    if (now >= allowed_at && (fresh_too || (backlog->kept.first && now >= rescan_due(backlog))))
        lull__backlog_seal(backlog, now);
    if (backlog->kept.first)
        lull__node_request(node, TIMER_LOOK, max_u64(rescan_due(backlog), allowed_at));
    return now >= allowed_at && backlog->sealed.first;
}

/* Returns the backlogs to look at. */
static struct backlog *seal_all(struct node *node, uint64_t now, bool fresh_too)
{
    struct backlog *first = NULL;
    struct backlog **link = &first;

    FOR_EACH_IN(struct backlog, backlog, &node->backlogs, link) {
        if (prepare_to_look(backlog, now, fresh_too)) {
            *link = backlog;
            link = &backlog->next_in_pass;
        }
    }
    *link = NULL;
    return first;
}

/* *now is the time before, and then after. */
static struct holdup survey(struct backlog *backlog, uint64_t *now)
{
    struct holdup holdup = advance(backlog);
    uint64_t began = *now;

    *now = clock_now();
    backlog->look.time += *now - began;
    backlog->in_the_way = holdup.inside;
    return holdup;
}

/* Returns whether it made a heavy fence. */
static bool survey_and_fence(struct backlog *backlogs)
{
    uint64_t now = clock_now();
    bool fence = false;

    FOR_EACH(backlog, backlogs, next_in_pass) {
        backlog->look = lull__look_begin(backlog);
        if (backlog->domain->rcu) {
            struct holdup holdup = survey(backlog, &now);

            backlog->look.needs_fence = holdup.silent && !holdup.inside;
            backlog->epoch = load_relaxed(backlog->domain->rcu->epoch);
        }
        fence |= backlog->look.needs_fence;
    }
    if (!fence)
        return false;
    lull__fence_heavy();

    uint64_t fence_time = clock_now() - now;

    now += fence_time;
    FOR_EACH(backlog, backlogs, next_in_pass) {
        backlog->look.time += backlog->look.needs_fence ? fence_time : 0;
        if (backlog->domain->rcu) {
            lull__grace_fenced(backlog->domain->rcu, backlog->epoch);
            survey(backlog, &now);
        }
    }
    return true;
}

/* A thread's descendants in other domains may be moving, so its flow does not show the stall. */
static void mark_as_stalled(struct backlog *backlog)
{
    for (struct batch *batch = batch_at(list_last(&backlog->sealed)); !batch->is_stalled;
         batch = batch_at(batch->link.previous))
        lull__batch_stall(batch);
}

/* Returns a backlog whose reader is worth a report. Several take turns. */
static struct backlog *ripen_all(struct node *node, struct backlog *backlogs)
{
    struct backlog *stalled = NULL;

    FOR_EACH(backlog, backlogs, next_in_pass) {
        lull__backlog_ripen(backlog);
        lull__look_pay(backlog, node->clock.read_at);
        if (!backlog->sealed.first)
            continue;

        uint64_t blocked = backlog->in_the_way ? lull__grace_blocked_for(backlog->in_the_way) : 0;

        lull__node_request(node, TIMER_LOOK, node->clock.read_at + backoff(blocked, SOONEST_LOOK));
        if (blocked < SETTING(stall_timeout))
            continue;
        mark_as_stalled(backlog);
        if (!stalled || backlog->chosen_at < stalled->chosen_at)
            stalled = backlog;
    }
    if (stalled)
        stalled->chosen_at = node->clock.read_at;
    return stalled;
}

/* Drops the node's lock. Returns as ripen_all() does. */
static struct backlog *look_at(struct node *node, struct backlog *backlogs)
{
    if (!backlogs)
        return NULL;
    lull__node_unlock(node);

    bool fenced = survey_and_fence(backlogs);

    node_lock(node);
    lull__node_read_clock(node);
    if (fenced)
        lull__look_pay_for_fence(node, node->clock.read_at);
    return ripen_all(node, backlogs);
}

static void tick(struct node *node, uint64_t now)
{
    node->ticks++;
    if (now >= node->trim_at) {
        node->trim_at = now + SECOND;
        lull__pool_trim(&node->pool, SLABS_KEPT);
        lull__hazards_trim(&node->hazards);
    }
    if (lull__outboxes_recall(node, NULL))
        lull__look_pay_for_fence(node, now);
}

static struct backlog *pass(struct node *node, uint64_t now)
{
    bool ticks = lull__node_expire(node, TIMER_TICK, now);
    bool seals = lull__node_expire(node, TIMER_SEAL, now) || ticks;

    lull__node_expire(node, TIMER_LOOK, NEVER);
    if (ticks)
        tick(node, now);
    lull__line_review(node, ticks);
    if (seals && !lull__outboxes_collect(node, NULL))
        lull__node_request(node, TIMER_SEAL, now + MILLISECOND);

    node->last_pass = now;
    return look_at(node, seal_all(node, now, seals));
}

static bool take_pass_lock(struct node *node, bool may_wait)
{
    if (lull__try_lock(&node->pass_lock, PASS_LOCK))
        return true;
    if (!may_wait)
        return false;
    lull__node_unlock(node);
    node_lock_both(node);
    lull__node_read_clock(node);
    return true;
}

bool lull__pass_if_due(struct node *node, bool may_wait)
{
    if (lull__node_read_clock(node) < lull__node_due(node))
        return true;
    if (!take_pass_lock(node, may_wait))
        return false;

    uint64_t now = node->clock.read_at;
    struct backlog *stalled = now >= lull__node_due(node) ? pass(node, now) : NULL;
    struct reader *reader = stalled ? stalled->in_the_way : NULL;

    node_unlock_pass(node);
    if (reader) {
        lull__node_unlock(node);
        lull__stall_reader(stalled->domain, reader);
        node_lock(node);
    }
    lull__growth_review(node);
    return true;
}

void lull__pass_now(struct node *node)
{
    struct backlog *all = NULL;

    take_pass_lock(node, true);
    FOR_EACH_IN(struct backlog, backlog, &node->backlogs, link) {
        lull__backlog_seal(backlog, NEVER);
        backlog->next_in_pass = all;
        all = backlog;
    }
    look_at(node, all);
    node_unlock_pass(node);
}

/* Whether the reader that stopped the last look would stop another, with nothing new to seal. */
static bool look_is_futile(const struct backlog *backlog)
{
    return !backlog->fresh.first && backlog->sealed.first && backlog->in_the_way &&
           lull__grace_is_held_up(backlog->in_the_way, batch_at(backlog->sealed.first)->cookie);
}

void lull__pass_for(struct domain *domain, struct node *node)
{
    struct backlog *backlog = domain->backlogs[node_index(node)];

    CHECK(node_is_locked(node));
    if (!backlog || !backlog->look_time || backlog->look_time > QUICK_LOOK ||
        !lull__try_lock(&node->pass_lock, PASS_LOCK))
        return;
    backlog->next_in_pass = NULL;
    if (!look_is_futile(backlog) && prepare_to_look(backlog, node->clock.read_at, true))
        look_at(node, backlog);
    node_unlock_pass(node);
}

void lull__release_memory(struct node *node)
{
    lull__pool_trim(&node->pool, 0);
    /* If a pass has the table, a later tick trims it. */
    if (lull__try_lock(&node->pass_lock, PASS_LOCK)) {
        lull__hazards_trim(&node->hazards);
        node_unlock_pass(node);
    }
}
