/*
 * A thread may always run its own deleters that may run anywhere. With no reclaimer it makes the
 * passes too. Only where none can be started does it run any other deleter, which might deadlock.
 * So with LULL_RECLAIMERS=0, a program that does not poll gets a report and growing garbage.
 */
#include "help.h"

#include "line.h"
#include "notices.h"
#include "pass.h"
#include "run.h"
#include "workers.h"

static _Atomic bool somebody_polls;
static LULL_ABI_TLS bool we_poll;

void lull__note_poller(void)
{
    if (!we_poll)
        store_relaxed(&somebody_polls, we_poll = true);
}

bool lull__help(struct account *account)
{
    struct node *node = account->node;

    /* Another thread's failure to start a reclaimer does not let us run deleters. */
    lull__workers_ensure(node);

    size_t budget = node->threadless ? 2 * largest_step() : 0;

    if (!node->reclaimers) {
        lull__pass_if_due(node, true);
        lull__notices_deliver(node);
    }

    bool helped = lull__run_own(account, largest_step());

    for (size_t ran; (ran = lull__run_turn(first_in_line(node), budget)); budget -= ran)
        helped = true;
    return helped;
}

/* Nobody tells the caller of a failed start, or of a new timer. */
uint64_t lull__next_help(const struct node *node)
{
    uint64_t soon = clock_now() + MILLISECOND;

    CHECK(node_is_locked(node));
    if (node->starting)
        return soon;
    return node->reclaimers ? NEVER : min_u64(lull__node_due(node), soon);
}

bool lull__needs_own_poll(const struct account *account)
{
    CHECK(node_is_locked(account->node));
    if (SETTING(reclaimers) || (!we_poll && load_relaxed(&somebody_polls)))
        return false;
    FOR_EACH_WRITER(writer, account)
        FOR_EACH_FLOW(flow, writer)
            if (flow->line == &account->node->line && !lull__flow_is_stalled(flow))
                return true;
    return false;
}
