/*
 * A look is a survey of a domain's readers or a scan of its hazard pointers, with the heavy fence
 * that either may need. It costs the same however few objects it ripens. So after each, the domain
 * is left alone for ten times what it cost, however many writers ask. One domain's 100,000 guards
 * then take a tenth of a core, and do not slow another domain.
 *
 * A heavy fence costs more than its caller sees, since it interrupts every core that runs one of
 * the process's threads. So the passes of all nodes together make at most 8,000 a second.
 *
 * A little may be saved up, so that an occasional look never waits.
 */
#include "looks.h"

#define BETWEEN_FENCES (125 * MICROSECOND)
#define SAVINGS MILLISECOND

enum {
    PRICE = 10
};

uint64_t lull__look_allowed_at(const struct backlog *backlog)
{
    CHECK(node_has_both_locked(backlog->node));
    return max_u64(backlog->budget.paid_until,
                   backlog->needed_fence ? backlog->node->fence_budget.paid_until : 0);
}

void lull__look_pay(struct backlog *backlog, uint64_t now)
{
    CHECK(node_has_both_locked(backlog->node));
    /* A preemption can make one look thousands of times too long, so the estimate rises in steps.
     */
    backlog->look_time = min_u64(backlog->look.time, 4 * backlog->look_time + 10 * MICROSECOND);
    backlog->needed_fence = backlog->look.needs_fence;
    budget_spend(&backlog->budget, PRICE * backlog->look_time, now, SAVINGS);
}

void lull__look_pay_for_fence(struct node *node, uint64_t now)
{
    CHECK(node_has_both_locked(node));
    budget_spend(&node->fence_budget, BETWEEN_FENCES * topology_nodes(), now, SAVINGS);
}
