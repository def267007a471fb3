/*
 * A deleter's retire never waits, so what deleters retire has to be bounded by the order in which
 * they run. Two rules do that.
 *
 * Depth first. The deepest descendants go first, so that a tree loses its leaves before it is
 * spread out whole. That is not enough, since children must ripen before they can run. So a turn
 * may add only so much to the garbage; and once descendants take up half of an account's limit, a
 * flow that has added to it waits. A thread's own objects wait until the descendants are fewer, and
 * descendants until their children have ripened. line.c sees that such a wait is never long.
 *
 * Chains rest. A descendant of more generations than a balanced tree can have is part of a chain,
 * which may never end. Such deleters get a fifth of the time, the passes that they need included.
 */
#include "descendants.h"

#define LONGEST_OVERHEAD (100 * MICROSECOND)
#define SHORTEST_REST (1500 * MICROSECOND)
#define LONGEST_REST (100 * MILLISECOND)

enum {
    DEEPEST_TREE = 64,
    CHAIN_SHARE = 5
};

static bool descendants_are_many(const struct flow *flow)
{
    struct flow *descendants = &flow->writer->flows[DESCENDANTS];

    CHECK(node_is_locked(flow->writer->account->node));
    return flow_movable(descendants).objects &&
           reaches_part_of_limit(flow->writer->account->descendants, 2) &&
           !lull__flow_is_stalled(descendants);
}

bool lull__waits_for_descendants(const struct flow *flow)
{
    return flow->multiplies && descendants_are_many(flow);
}

uint64_t lull__growth_allowed(const struct flow *flow)
{
    struct amount taken = flow->writer->account->descendants;
    uint64_t limit = SETTING(max_pending);

    if (lull__waits_for_descendants(flow))
        return 1;
    if (taken.bytes)
        limit = min_u64(limit, SETTING(max_pending_bytes) / (taken.bytes / taken.objects + 1));
    return max_u64(excess(limit, taken.objects) / 8, limit / 64 + 1);
}

static bool is_as_deep(const struct link *link, uint64_t depth)
{
    return link && batch_at(link)->label.depth >= depth;
}

/* Batches ripen in about the order in which they go, so the search starts at the last one. */
struct link *lull__ripe_place(const struct batch *batch, bool is_partly_run)
{
    struct flow *flow = batch->label.flow;
    struct list *ripe = &flow->batches;
    uint64_t depth = (uint64_t)batch->label.depth + is_partly_run;
    struct link *place = is_as_deep(flow->last_placed, depth) ? flow->last_placed : NULL;

    CHECK(node_is_locked(batch->node));
    if (is_as_deep(list_last(ripe), depth))
        return list_last(ripe);
    for (struct link *next;
         is_as_deep(next = place ? list_after(ripe, place) : ripe->first, depth);)
        place = next;
    return place;
}

void lull__descendants_note_turn(struct flow *flow, bool multiplied)
{
    CHECK(node_is_locked(flow->writer->account->node));
    flow->multiplies = multiplied;
}

void lull__descendants_note_ripening(struct flow *flow)
{
    if (kind_of(flow) == DESCENDANTS)
        lull__descendants_note_turn(flow, false);
}

/* A rest is taken whole once enough is owed, since each costs a sleep and a wake-up. */
void lull__descendants_note_run(const struct batch *batch, uint64_t took)
{
    struct writer *writer = batch->label.flow->writer;
    uint64_t now = batch->node->clock.read_at;
    uint64_t since = max_u64(batch->node->last_pass, writer->charged_at);
    /* All since the last pass began, as far as that can have been for this chain. */
    uint64_t cost =
        min_u64(excess(now, since), backlog_of(batch)->look_time + LONGEST_OVERHEAD + took);

    CHECK(node_is_locked(batch->node));
    if (batch->label.depth <= DEEPEST_TREE)
        return;
    cost = max_u64(cost, took);
    writer->charged_at = now;
    budget_spend(&writer->chain_budget, CHAIN_SHARE * cost, now, cost);
    writer->chain_budget.paid_until = min_u64(writer->chain_budget.paid_until, now + LONGEST_REST);
    if (writer->chain_budget.paid_until > now + SHORTEST_REST)
        writer->rest_until = writer->chain_budget.paid_until;
}

uint64_t lull__rests_until(const struct batch *batch)
{
    CHECK(node_is_locked(batch->node));
    return batch->label.depth > DEEPEST_TREE ? batch->label.flow->writer->rest_until : 0;
}
