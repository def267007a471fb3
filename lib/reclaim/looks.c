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
#define LONG_LOOK (100 * MICROSECOND)

enum {
    PRICE = 10
};

uint64_t lull__look_allowed_at(const struct backlog *backlog)
{
    CHECK(node_has_both_locked(backlog->node));
    if (is_eager())
        return 0;
    return max_u64(backlog->budget.paid_until,
                   backlog->needed_fence ? backlog->node->fence_budget.paid_until : 0);
}

struct look lull__look_begin(const struct backlog *backlog)
{
    return (struct look){.cpu_time = backlog->look_time >= LONG_LOOK ? clock_cpu() : 0,
                         .needs_fence = true};
}

/*
 * A preemption can make a look thousands of times too long. So the estimate rises in steps, and a
 * long one has to be borne out by the thread's CPU time, which takes a system call to read.
 */
static uint64_t estimate(const struct backlog *backlog)
{
    const struct look *look = &backlog->look;
    uint64_t most = min_u64(4 * backlog->look_time + 10 * MICROSECOND,
                            max_u64(LONG_LOOK, look->cpu_time ? clock_cpu() - look->cpu_time : 0));

    return min_u64(look->time, most);
}

/* Writers would take a very long rest for a stall. */
static uint64_t price_of(uint64_t time)
{
    return min_u64(PRICE * time, max_u64(2 * time, SETTING(stall_timeout) / 2));
}

void lull__look_pay(struct backlog *backlog, uint64_t now)
{
    CHECK(node_has_both_locked(backlog->node));
    backlog->look_time = estimate(backlog);
    backlog->needed_fence = backlog->look.needs_fence;
    budget_spend(&backlog->budget, price_of(backlog->look_time), now, SAVINGS);
}

void lull__look_pay_for_fence(struct node *node, uint64_t now)
{
    CHECK(node_has_both_locked(node));
    budget_spend(&node->fence_budget, BETWEEN_FENCES * topology_nodes(), now, SAVINGS);
}
