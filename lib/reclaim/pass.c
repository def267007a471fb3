/*
 * One pass over a node's watched queues, in three steps:
 *
 *   begin    mark new objects, start grace periods, recall overdue loans, close quiet queues
 *   fence    one heavy fence, if any of those needs it, for all domains of both kinds
 *   finish   ripen, hand ripe objects to their owners or to runners, park what is empty
 *
 * A pass never waits. A domain with a reader in the way is looked at again by a follow-up pass, so
 * it holds up nothing else.
 */
#include "pass.h"

#include "lib/fence.h"
#include "lib/hazptr/domain.h"
#include "lib/rcu/grace.h"
#include "lib/settings.h"
#include "lib/stall.h"
#include "throttle.h"

#define LONGEST_RESCAN (900 * MILLISECOND)

/* An owner that retires fewer than this between passes is not worth the fence of a recall. */
enum {
    SMALLEST_LOAN = 32
};

struct pass {
    struct node *node;
    uint64_t now;
    enum pass_kind kind;
    bool fence;
    uint64_t full_due, due;

    /* One section that is in the way, to be chased once the lock is dropped. Domains take turns. */
    struct post *blocked;
    struct reader *blocker;
};

/* How long a queue goes without a retire before it is closed. */
static uint64_t quiet_time(void)
{
    return min_u64(lull__settings.max_delay, 10 * MILLISECOND);
}

static void full_pass_by(struct pass *pass, uint64_t time)
{
    pass->full_due = min_u64(pass->full_due, time);
}

static bool is_marked(struct queue *queue)
{
    return queue->mark > load_relaxed(&queue->ripe);
}

/* Give the owner of many newly ripe objects the first chance at them. */
static void ripen(struct pass *pass, struct queue *queue, const struct hazards *hazards)
{
    uint64_t before = load_relaxed(&queue->ripe);

    lull__queue_ripen(queue, hazards);

    uint64_t ripe = load_relaxed(&queue->ripe);
    bool recalled = queue->on_loan && !load_relaxed(&queue->lent);
    bool wanted = queue->runner || queue->ready || queue_done(queue) < queue->flush_to;

    if (queue->goes_home && load_relaxed(&queue->open) && !recalled && !wanted && ripe &&
        (queue->on_loan || ripe - before >= SMALLEST_LOAN)) {
        if (!queue->on_loan || queue_done(queue) >= queue->loan_goal) {
            queue->loan_goal = ripe;
            queue->loan_due = pass->now + 2 * lull__settings.max_delay;
        }
        lull__queue_lend(queue);
    }
    if (queue->account)
        event_signal(&queue->account->progress);
}

/* Ripen what completed grace periods cover. Returns the oldest cookie left, or 0. */
static uint64_t ripen_passed(struct pass *pass, struct post *post)
{
    uint64_t oldest = NEVER;

    FOR_EACH(queue, post->watched, next_watched) {
        if (!is_marked(queue))
            continue;
        if (lull__grace_passed(rcu_of(post->domain), queue->cookie))
            ripen(pass, queue, NULL);
        else
            oldest = min_u64(oldest, queue->cookie);
    }
    return oldest == NEVER ? 0 : oldest;
}

/* Survey for as long as that completes grace periods. Returns what stopped it, if anything. */
static struct holdup advance(struct pass *pass, struct post *post)
{
    lull_rcu_domain *domain = rcu_of(post->domain);

    for (uint64_t cookie; (cookie = ripen_passed(pass, post));) {
        lull__grace_start(domain, cookie);

        struct holdup holdup = lull__grace_survey(domain, cookie);

        if (!lull__grace_passed(domain, cookie))
            return holdup;
    }
    return (struct holdup){0};
}

static void begin_rcu(struct pass *pass, struct post *post)
{
    lull_rcu_domain *domain = rcu_of(post->domain);
    struct holdup holdup = advance(pass, post);

    if (pass->kind != PASS_FOLLOW_UP || post->behind) {
        uint64_t cookie = 0;

        post->behind = false;
        FOR_EACH(queue, post->watched, next_watched) {
            if (queue_tail(queue) == queue->mark)
                continue;
            if (is_marked(queue))
                post->behind = true;
            else
                cookie = lull__pass_mark_rcu(queue);
        }
        if (cookie) {
            lull__grace_start(domain, cookie);
            holdup = advance(pass, post);
            /* We may have preempted a busy reader, which will acknowledge while we nap. */
            if (pass->kind == PASS_BEFORE_NAP)
                holdup.silent = holdup.dormant;
        }
    }
    post->epoch = load_relaxed(domain->epoch);
    pass->fence |= holdup.silent && !holdup.inside;
}

static void finish_rcu(struct pass *pass, struct post *post)
{
    lull_rcu_domain *domain = rcu_of(post->domain);

    if (pass->fence)
        lull__grace_fenced(domain, post->epoch);

    struct holdup holdup = advance(pass, post);
    uint64_t blocked = holdup.inside ? lull__grace_blocked_for(holdup.inside, pass->now) : 0;

    if (holdup.inside || holdup.silent || post->behind)
        pass->due = min_u64(pass->due, pass->now + backoff(blocked, NAP));
    if (blocked && (!pass->blocked || post->chased_at < pass->blocked->chased_at)) {
        pass->blocked = post;
        pass->blocker = holdup.inside;
    }
}

static void begin_hazptr(struct pass *pass, struct post *post)
{
    if (pass->kind == PASS_FOLLOW_UP)
        return;
    FOR_EACH(queue, post->watched, next_watched) {
        uint64_t tail = queue_tail(queue);
        uint64_t kept = load_relaxed(&queue->kept);

        if (tail > queue->mark + kept || !kept)
            queue->kept_since = pass->now;
        if (tail > queue->mark + kept || (kept && pass->now >= queue->rescan_at)) {
            queue->mark = tail;
            pass->fence = true;
        }
    }
}

static void finish_hazptr(struct pass *pass, struct post *post)
{
    struct hazards *hazards = NULL;

    FOR_EACH(queue, post->watched, next_watched) {
        if (is_marked(queue)) {
            if (!hazards) {
                hazards = &pass->node->hazards;
                lull__hazards_collect(hazards, hazptr_of(post->domain), post->node);
            }
            ripen(pass, queue, hazards);
            queue->rescan_at =
                pass->now +
                min_u64(max_u64(pass->now - queue->kept_since, quiet_time()), LONGEST_RESCAN);
        }
        if (load_relaxed(&queue->kept))
            full_pass_by(pass, queue->rescan_at);
    }
}

/* The taker's first step in the handshake of queue.c. Done before marking, which then sees all. */
static void begin_handshake(struct pass *pass, struct queue *queue)
{
    uint64_t tail = queue_tail(queue);

    if (tail != queue->seen_tail) {
        queue->seen_tail = tail;
        queue->seen_at = pass->now;
    }

    bool quiet = pass->kind == PASS_FINAL || pass->now >= queue->seen_at + quiet_time();
    bool overdue = pass->now >= queue->loan_due && queue_done(queue) < queue->loan_goal;

    if (quiet && load_relaxed(&queue->open) && queue_owner_outside(queue)) {
        store_relaxed(&queue->open, false);
        pass->fence = true;
    }
    if (quiet || overdue)
        pass->fence |= lull__queue_recall(queue);
}

/* The taker's second step. Returns false if the queue has been parked. */
static bool finish_handshake(struct pass *pass, struct queue *queue)
{
    bool ours = lull__queue_reclaim_loan(queue);

    if (!queue_owner_outside(queue) || queue_tail(queue) != queue->seen_tail)
        store_relaxed(&queue->open, true);
    lull__node_offer(pass->node, queue);

    if (load_relaxed(&queue->open) || !ours) {
        bool empty = queue_done(queue) == queue_tail(queue);

        full_pass_by(pass, pass->now + (empty || !ours ? quiet_time() : lull__settings.max_delay));
        return true;
    }
    if (queue->runner || queue->ready || queue_done(queue) != queue->seen_tail)
        return true;
    lull__queue_park(queue);
    return false;
}

static void begin(struct pass *pass, struct post *post)
{
    if (pass->kind != PASS_FOLLOW_UP)
        FOR_EACH(queue, post->watched, next_watched)
            begin_handshake(pass, queue);
    if (post->domain->kind == KIND_RCU)
        begin_rcu(pass, post);
    else
        begin_hazptr(pass, post);
}

static void finish(struct pass *pass, struct post *post)
{
    if (post->domain->kind == KIND_RCU)
        finish_rcu(pass, post);
    else
        finish_hazptr(pass, post);
    for (struct queue **link = &post->watched; *link;) {
        if (pass->kind == PASS_FOLLOW_UP)
            lull__node_offer(pass->node, *link);
        if (pass->kind == PASS_FOLLOW_UP || finish_handshake(pass, *link))
            link = &(*link)->next_watched;
        else
            *link = (*link)->next_watched;
    }
}

static uint64_t postponed(uint64_t time, uint64_t delay)
{
    return time == NEVER ? NEVER : time + delay;
}

void lull__pass(struct node *node, uint64_t now, enum pass_kind kind)
{
    struct pass pass = {
        .node = node,
        .now = now,
        .kind = kind,
        .full_due = kind == PASS_FOLLOW_UP ? node->full_due : NEVER,
        .due = kind == PASS_BEFORE_NAP ? now + NAP : NEVER,
    };

    FOR_EACH(post, node->watched, next_watched)
        begin(&pass, post);
    if (pass.fence)
        lull__fence_heavy();
    for (struct post **link = &node->watched; *link;) {
        finish(&pass, *link);
        if ((*link)->watched)
            link = &(*link)->next_watched;
        else
            *link = (*link)->next_watched;
    }
    /* Count from the end, so that however long a pass takes, others get the lock afterwards. */
    node->last_pass = clock_now();
    node->full_due = postponed(pass.full_due, node->last_pass - now);
    node->due = min_u64(postponed(pass.due, node->last_pass - now), node->full_due);

    if (pass.blocker) {
        pass.blocked->chased_at = now;
        node_unlock(node);
        lull__grace_chase(rcu_of(pass.blocked->domain), pass.blocker);
        node_lock(node);
    }
}

void lull__pass_request(struct node *node)
{
    uint64_t soon = clock_now() + quiet_time();

    node->full_due = min_u64(node->full_due, soon);
    if (soon < node->due) {
        node->due = soon;
        event_signal(&node->work);
    }
}

uint64_t lull__pass_mark_rcu(struct queue *queue)
{
    /* The tail first: the cookie has to cover the unlinks of everything below it. */
    queue->mark = queue_tail(queue);
    queue->cookie = lull__grace_cookie(rcu_of(queue->post->domain));
    return queue->cookie;
}
