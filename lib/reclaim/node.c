#include "node.h"

/* All zeros is an unlocked mutex, in glibc and in musl. */
struct node lull__nodes[MAX_NODES];

LULL_ABI_TLS struct node *lull__reclaiming;

void lull__node_unlock(struct node *node)
{
    struct event *event = node->to_signal;

    node->to_signal = NULL;
    lull__unlock(&node->lock);
    if (event)
        event_signal(event);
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
    if (!event_has_listener(event) || event == node->to_signal)
        return;
    if (node->to_signal)
        event_signal(node->to_signal);
    node->to_signal = event;
}

void lull__node_wake(struct node *node)
{
    if (node->timekeeper)
        lull__node_signal(node, &node->work);
    else if (lull__reclaiming != node)
        lull__node_signal(node, &node->spare);
    if (node_has_notices(node) && node->running.first)
        lull__node_signal(node, &node->alarm);
}

uint64_t lull__node_due(const struct node *node)
{
    uint64_t due = NEVER;

    for (int timer = 0; timer < TIMERS; timer++)
        due = node->timers[timer] ? min_u64(due, node->timers[timer]) : due;
    return due;
}

void lull__node_request(struct node *node, enum timer timer, uint64_t time)
{
    if (time < lull__node_due(node))
        lull__node_wake(node);
    if (!node->timers[timer] || time < node->timers[timer])
        node->timers[timer] = time;
}

void lull__node_hurry(struct node *node, uint64_t time)
{
    if (node->paused_until) {
        node->paused_until = 0;
        lull__node_wake(node);
    }
    lull__node_request(node, TIMER_SEAL, time);
}

static struct list *line_for(struct account *account)
{
    struct node *node = account->node;

    if (account_first(account, false) || account_first(account, true))
        return &node->line;
    return account_oldest(account, false) || account_oldest(account, true) ? &node->holding : NULL;
}

void lull__node_offer(struct account *account)
{
    struct node *node = account->node;
    struct list *line = line_for(account);

    if (account == &node->notices) {
        if (account->ripe[true].first)
            lull__node_wake(node);
        return;
    }
    if (line == account->line)
        return;
    if (account->line)
        list_remove(account->line, &account->in_line);
    account->line = line;
    if (!line)
        return;
    list_append(line, &account->in_line);
    if (line == &node->line)
        lull__node_wake(node);
    else
        node_tick_soon(node);
}
