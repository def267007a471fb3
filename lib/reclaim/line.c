/*
 * A flow has one turn at a time, so a deleter that blocks holds up its own flow and no other. One
 * that has ripe batches and is not having a turn is in one of three lists:
 *
 *     node->line       It waits for a turn.
 *     node->held       Its batches are left for its own thread: see hold.c.
 *     node->deferred   It waits for its descendants: see descendants.c. After LONGEST_DEFERRAL it
 *                      gets a turn regardless.
 *
 * Turns go by time. The line is in order of the time at which each flow is due. After a turn, a
 * flow is next due when each of the others could have had one as long. So cheap deleters come round
 * more often than slow ones, and a flow that has had no turn lately is due at once. The delay is
 * limited, and turns shrink as the line grows, so that only slow deleters can make a wait long.
 * staffing.c deals with those. If instead the flow that had used least time went first, a cheap one
 * would wait out a whole round of slow ones that are level with it.
 */
#include "line.h"

#include "descendants.h"
#include "hold.h"

#define ROUND (20 * MILLISECOND)
#define SHORTEST_TURN (50 * MICROSECOND)
#define LONGEST_DELAY (75 * MILLISECOND)
#define LONGEST_DEFERRAL (60 * MILLISECOND)

static struct list *line_for(const struct flow *flow, struct node *node)
{
    if (!flow->batches.first || flow->running)
        return NULL;
    if (lull__flow_is_held(flow))
        return &node->held;
    if (flow->line == &node->line || !lull__waits_for_descendants(flow))
        return &node->line;
    if (flow->line == &node->deferred && node->clock.elapsed - flow->joined_at >= LONGEST_DEFERRAL)
        return &node->line;
    return &node->deferred;
}

static void insert_by_due(struct list *line, struct flow *flow)
{
    struct link *before = list_last(line);

    while (before && CONTAINER(before, struct flow, in_line)->due > flow->due)
        before = before == line->first ? NULL : before->previous;
    list_insert(line, before, &flow->in_line);
}

/* Flows that are out of the line have to be looked at again. */
static void set_timers(struct node *node)
{
    if (node->held.first)
        node_tick_soon(node);
    if (node->deferred.first)
        lull__node_request(node, TIMER_LOOK, node->clock.read_at + LONGEST_NAP);
}

void lull__line_place(struct flow *flow)
{
    struct node *node = flow->writer->account->node;
    struct list *line = line_for(flow, node);

    CHECK(node_is_locked(node));
    if (line == flow->line)
        return;
    lull__flow_leave_line(flow);
    if (flow->line)
        list_remove(flow->line, &flow->in_line);
    node->line_length += (size_t)((line == &node->line) - (flow->line == &node->line));
    flow->line = line;
    flow->joined_at = node->clock.elapsed;
    if (line == &node->line) {
        flow->due = max_u64(flow->due, flow->joined_at);
        insert_by_due(line, flow);
        lull__node_wake(node);
    } else if (line) {
        list_append(line, &flow->in_line);
        set_timers(node);
    }
}

void lull__line_review(struct node *node, bool has_ticked)
{
    FOR_EACH_IN_LINE(flow, &node->deferred)
        lull__line_place(flow);
    if (has_ticked)
        FOR_EACH_IN_LINE(flow, &node->held)
            lull__line_place(flow);
    set_timers(node);
}

uint64_t lull__line_begin_turn(struct node *node)
{
    CHECK(node_is_locked(node));
    node->line_moved_at = node->clock.elapsed;
    return min_u64(max_u64(ROUND / (node->line_length + 1), SHORTEST_TURN), LONGEST_TURN);
}

void lull__line_charge(struct flow *flow, uint64_t took)
{
    struct node *node = flow->writer->account->node;
    uint64_t round = took * node->line_length / max_u64(min_u64(node->reclaimers, node->cpus), 1);

    CHECK(node_is_locked(node) && !flow->line);
    flow->due = node->clock.elapsed + min_u64(round, LONGEST_DELAY);
}
