#include "node.h"

#include "check.h"

/* All zeros is an unlocked mutex, in glibc and in musl. */
struct node lull__nodes[MAX_NODES];

LULL_ABI_TLS struct node *lull__reclaiming;

/* A check takes time in proportion to the batches, so with many it is made less often. */
static void check_now_and_then(struct node *node)
{
    /* A child is repaired in several steps, between which the locks are not really dropped. */
    if (!LULL_SELF_CHECKS || lull__holds_every_lock || ++node->unchecked < node->batches / 16)
        return;
    node->unchecked = 0;
    lull__node_check(node);
}

static struct event *prepare_to_unlock(struct node *node)
{
    struct event *event = node->to_signal;

    check_now_and_then(node);
    node->to_signal = NULL;
    return event;
}

void lull__node_unlock(struct node *node)
{
    struct event *event = prepare_to_unlock(node);

    lull__unlock(&node->lock, NODE_LOCK);
    if (event)
        event_signal(event);
}

void lull__node_lock_for_fork(struct node *node)
{
    CHECK(lull__holds_no_lock());
    pthread_mutex_lock(&node->pass_lock);
    pthread_mutex_lock(&node->lock);
}

void lull__node_unlock_after_fork(struct node *node)
{
    struct event *event = prepare_to_unlock(node);

    pthread_mutex_unlock(&node->pass_lock);
    pthread_mutex_unlock(&node->lock);
    if (event)
        event_signal(event);
}

uint64_t lull__node_read_clock(struct node *node)
{
    uint64_t now = clock_now();

    CHECK(node_is_locked(node));
    node->clock.elapsed += running_part(excess(now, node->clock.read_at));
    node->clock.read_at = now;
    return now;
}

void lull__node_wait(struct node *node, struct event *event, uint64_t deadline)
{
    uint32_t ticket = event_listen(event);

    lull__node_unlock(node);
    event_wait(event, ticket, deadline);
    node_lock(node);
}

/* Put off if possible, since whoever wakes will want the lock at once. */
void lull__node_signal(struct node *node, struct event *event)
{
    CHECK(node_is_locked(node));
    if (!event_has_listener(event) || event == node->to_signal)
        return;
    if (node->to_signal)
        event_signal(node->to_signal);
    node->to_signal = event;
}

void lull__node_wake(struct node *node)
{
    struct sleeper *first = CONTAINER(node->sleepers.first, struct sleeper, link);

    /* A reclaimer will see to it itself, or call this again as it enters a deleter. */
    if (lull__reclaiming == node)
        return;
    if (first &&
        (node->line.first || node->notices.first || first->wakes_at > lull__node_due(node)))
        lull__node_signal(node, &first->event);
    if (!first && node->notice_batches && node->running.first)
        lull__node_signal(node, &node->alarm);
}

uint64_t lull__node_due(const struct node *node)
{
    uint64_t due = NEVER;

    CHECK(node_is_locked(node));
    for (int timer = 0; timer < TIMERS; timer++)
        due = node->timers[timer] ? min_u64(due, node->timers[timer]) : due;
    return due;
}

void lull__node_request(struct node *node, enum timer timer, uint64_t time)
{
    bool is_first = time < lull__node_due(node);

    if (!node->timers[timer] || time < node->timers[timer])
        node->timers[timer] = time;
    if (is_first)
        lull__node_wake(node);
}

bool lull__node_expire(struct node *node, enum timer timer, uint64_t now)
{
    bool has_come = node->timers[timer] && node->timers[timer] <= now;

    CHECK(node_is_locked(node));
    if (has_come)
        node->timers[timer] = 0;
    return has_come;
}

void lull__node_pause(struct node *node, uint64_t until)
{
    CHECK(node_is_locked(node));
    node->paused_until = until;
    lull__node_wake(node);
}

void lull__node_hurry(struct node *node, uint64_t time)
{
    lull__node_request(node, TIMER_SEAL, time);
    if (node->paused_until) {
        node->paused_until = 0;
        lull__node_wake(node);
    }
}
