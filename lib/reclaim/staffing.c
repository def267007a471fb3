/*
 * A node keeps one reclaimer that is not blocked, or as many as LULL_RECLAIMERS says. A reclaimer
 * is blocked once it has spent BLOCKED_AFTER in one run. More are started for two reasons:
 *
 *   - The line stands: its first flow has had to wait, at two of the watchdog's looks in a row.
 *     Then there may be as many as the node has CPUs, besides those that are blocked or whose
 *     deleters sleep. A number in LULL_RECLAIMERS switches this rule off.
 *   - A flow is overdue. It gets a turn however many are running, and the kernel shares the CPUs.
 *     Otherwise 32 threads with 40 ms deleters would hold each other up for over a quarter second.
 *
 * Their number at most doubles at each look. The same bounds apply to beginning a turn, so one that
 * is no longer needed stays idle, and ends. For a flow of quick deleters, only other quick turns
 * count towards the bound. Its backlog needs many short turns, and would otherwise have to become
 * overdue before each.
 */
#include "staffing.h"

#include "line.h"

#define BLOCKED_AFTER (50 * MILLISECOND)
#define STANDING_AFTER (200 * MICROSECOND)
#define OVERDUE_AFTER (80 * MILLISECOND)

static bool is_automatic(void)
{
    return SETTING(reclaimers) == RECLAIMERS_AUTO;
}

static bool is_blocked(const struct batch *running)
{
    return running->node->clock.elapsed - running->run.began >= BLOCKED_AFTER;
}

static unsigned unblocked_reclaimers(const struct node *node)
{
    unsigned count = node->reclaimers;

    CHECK(node_is_locked(node));
    FOR_EACH_BATCH(running, &node->running)
        count -= running->run.by_reclaimer && is_blocked(running);
    return count;
}

bool lull__lacks_reclaimers(const struct node *node)
{
    return unblocked_reclaimers(node) < fewest_reclaimers();
}

bool lull__has_spare_reclaimer(const struct node *node)
{
    return unblocked_reclaimers(node) > fewest_reclaimers() + node->demoted;
}

/* Beyond a number that is given, having turns proves nothing: a spare one may take another's. */
uint64_t lull__last_needed(const struct node *node, uint64_t had_turn_at)
{
    return is_automatic() ? had_turn_at : min_u64(had_turn_at, node->was_short_at);
}

static unsigned most_busy(const struct node *node)
{
    return is_automatic() ? node->cpus : fewest_reclaimers();
}

static bool needs_no_cpu(const struct flow *flow)
{
    return is_automatic() && cost_of(flow)->sleeps;
}

static bool is_quick(const struct flow *flow)
{
    return is_automatic() && cost_of(flow)->each && cost_of(flow)->each < LONGEST_TURN;
}

/* How many more turns may run beside those that are taking up a CPU. */
struct room {
    unsigned for_any, for_quick;
};

static struct room room_for_turns(const struct node *node)
{
    struct room room = {most_busy(node), most_busy(node)};

    FOR_EACH_BATCH(running, &node->running) {
        struct flow *flow = running->label.flow;

        if (!running->run.by_reclaimer || !flow || is_blocked(running) || needs_no_cpu(flow))
            continue;
        room.for_any -= room.for_any > 0;
        room.for_quick -= room.for_quick && is_quick(flow);
    }
    return room;
}

struct flow *lull__admit_turn(struct node *node)
{
    struct room room;
    unsigned looked = 0;

    CHECK(node_is_locked(node));
    if (!node->line.first || node->reclaimers <= most_busy(node) ||
        (room = room_for_turns(node)).for_any)
        return first_in_line(node);
    if (node->extra_turns) {
        node->extra_turns--;
        return first_in_line(node);
    }
    FOR_EACH_IN_LINE(flow, &node->line) {
        if (needs_no_cpu(flow) || (room.for_quick && is_quick(flow)))
            return flow;
        if (++looked == MOST_RECLAIMERS)
            break;
    }
    return NULL;
}

static uint64_t waited(const struct node *node, const struct flow *flow)
{
    return node->clock.elapsed - flow->joined_at;
}

/* Of the flows at the front of the line. */
struct waiting {
    unsigned all, overdue, needing_no_cpu;
};

static struct waiting count_waiting(const struct node *node)
{
    struct waiting waiting = {0};

    FOR_EACH_IN_LINE(flow, &node->line) {
        waiting.overdue += waited(node, flow) >= OVERDUE_AFTER;
        waiting.needing_no_cpu += needs_no_cpu(flow);
        if (++waiting.all == 4 * MOST_RECLAIMERS)
            break;
    }
    return waiting;
}

static unsigned idle_reclaimers(const struct node *node)
{
    unsigned count = node->reclaimers;

    FOR_EACH_BATCH(running, &node->running)
        count -= running->run.by_reclaimer;
    return count;
}

unsigned lull__staffing_review(struct node *node)
{
    struct flow *first = first_in_line(node);
    bool stands = first && waited(node, first) >= STANDING_AFTER;
    struct waiting waiting = count_waiting(node);
    uint64_t turns = 0;

    CHECK(node_is_locked(node));
    if (stands && node->line_stood && is_automatic())
        turns = min_u64(waiting.all, room_for_turns(node).for_any + waiting.needing_no_cpu);
    node->line_stood = stands;
    if (waiting.overdue || unblocked_reclaimers(node) < node->reclaimers)
        node->was_short_at = node->clock.read_at;
    node->extra_turns = (unsigned)min_u64(waiting.overdue, node->reclaimers);
    turns = max_u64(turns, node->extra_turns);
    return (unsigned)min_u64(excess(turns, idle_reclaimers(node)), node->reclaimers);
}
