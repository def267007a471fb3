/*
 * A turn runs one flow's ripe batches until its time is up. Any thread may give one: a reclaimer, a
 * caller of poll, or the flow's own thread. A flush runs single batches, out of turn. It may do so
 * beside another batch of the same flow, but a thread's batches for one cohort never run at once.
 */
#include "run.h"

#include "deleting.h"
#include "descendants.h"
#include "hold.h"
#include "lib/base/probes.h"
#include "lifecycle.h"
#include "line.h"
#include "outbox.h"

#include <stdlib.h>

/* A deleter that sleeps takes longer than this, so cheaper ones need no measuring. */
#define SHORTEST_SLEEP (20 * MICROSECOND)

enum {
    LONGEST_STRIDE = 32 /* deleters between two looks at the precise clock */
};

struct turn {
    size_t budget;   /* deleters that may still run */
    uint64_t growth; /* by how many objects they have added to the garbage, since it was least */
    uint64_t most_growth;
    uint64_t deadline;
    size_t deleters; /* that have run */
    uint64_t took;
};

/*
 * The precise clock costs more than a cheap deleter, so it is read only between strides, which
 * grow. A slow deleter may come at any point, and then ends the stride. A reclaimer leaves it to
 * the watchdog to notice that. Each of these returns the index to go on from.
 */
ALWAYS_INLINE unsigned stride_of_reclaimer(struct batch *batch, unsigned next, unsigned end)
{
    do
        batch_delete(batch, next++);
    while (next < end && !batch->children && !load_relaxed(&batch->run.is_seen));
    return next;
}

/* A thread of the program's stops if the coarse clock has moved, or another function is next. */
ALWAYS_INLINE unsigned stride_of_caller(struct batch *batch, unsigned next, unsigned end)
{
    void (*deleter)(void *) = batch->entries[next].deleter;
    uint64_t coarse = end - next > 1 && deleter != free ? clock_coarse() : 0;

    do
        batch_delete(batch, next++);
    while (next < end && !batch->children && batch->entries[next].deleter == deleter &&
           (!coarse || clock_coarse() == coarse));
    return next;
}

static NOINLINE void call_deleters(struct batch *batch, const struct turn *turn)
{
    KEEP_ERRNO;
    struct outbox *outbox = lull__outbox;
    unsigned first = load_relaxed(&batch->next);
    unsigned end = first + (unsigned)min_u64(turn->budget, batch->ripe - first);

    if (unlikely(load_relaxed(&batch->label.cohort->is_abandoned))) {
        store_relaxed(&batch->next, end);
        return;
    }
    /* A cancellation inside a deleter would leave the batch running for ever. */
    NO_CANCELLATION;
    lull__outbox = NULL;
    lull__deleting = batch;
    for (unsigned next = first, stride = 1;; stride += stride < LONGEST_STRIDE ? stride : 0) {
        unsigned stop = (unsigned)min_u64(end, next + stride);

        next = batch->run.by_reclaimer ? stride_of_reclaimer(batch, next, stop)
                                       : stride_of_caller(batch, next, stop);
        if (next == end || turn->growth + batch->children >= turn->most_growth + (next - first) ||
            clock_now() >= turn->deadline)
            break;
    }
    lull__deleting = batch->run.outer;
    lull__outbox = outbox;
}

static void end_run(struct batch *batch)
{
    struct cohort *cohort = batch->label.cohort;

    atomic_fetch_add(&cohort->domain->whole.runs_ended, 1);
    if (!is_whole(cohort))
        atomic_fetch_add(&cohort->runs_ended, 1);
    lull__batch_settle(batch);
}

static void begin_run(struct batch *batch, bool by_reclaimer)
{
    struct node *node = batch->node;
    struct flow *flow = batch->label.flow;

    batch->run = (struct run){.tid = lull__thread_id(),
                              .by_reclaimer = by_reclaimer,
                              .may_leave_remains = by_reclaimer && !batch->label.anywhere &&
                                                   lull__thread_is_busy(flow),
                              .began = node->clock.elapsed,
                              .began_at = node->clock.read_at,
                              .outer = lull__deleting};
    lull__batch_start(batch);
    atomic_fetch_add(&batch->label.cohort->domain->whole.runs_begun, 1);
    /* Somebody else has to keep the time meanwhile, and to serve the line. */
    if (by_reclaimer && flow)
        lull__node_wake(node);
    if (!batch->label.anywhere && !node->watching)
        lull__node_signal(node, &node->alarm);
}

/* The node's clock must be up to date, and is so afterwards. */
static void run(struct batch *batch, struct turn *turn)
{
    struct node *node = batch->node;
    struct node *reclaiming = lull__reclaiming;
    unsigned first = load_relaxed(&batch->next);

    lull__reclaiming = NULL;
    begin_run(batch, reclaiming == node);
    lull__node_unlock(node);

    uint64_t began = clock_now();

    PROBE_0(deleters_begin);
    call_deleters(batch, turn);

    uint64_t took = clock_now() - began;
    unsigned count = load_relaxed(&batch->next) - first;

    PROBE_3(deleters_end, domain_address(batch->label.cohort->domain), count, took);
    node_lock(node);
    lull__reclaiming = reclaiming;
    lull__node_read_clock(node);
    turn->budget -= count;
    turn->growth = excess(turn->growth + batch->children, count);
    turn->deleters += count;
    turn->took += took;
    if (batch->label.flow)
        lull__descendants_note_run(batch, took);
    end_run(batch);
}

/* A preemption can make one turn thousands of times too long, so it takes two to raise the time. */
static void note_cost(struct cost *cost, const struct turn *turn, uint64_t cpu_time_before)
{
    uint64_t each = turn->took / turn->deleters + 1;

    cost->each = cost->last_each ? min_u64(each, cost->last_each) : each;
    cost->last_each = each;
    cost->sleeps = cpu_time_before && clock_cpu() - cpu_time_before < turn->took / 4;
}

static void end_turn(struct flow *flow)
{
    struct account *account = flow->writer->account;

    lull__node_signal(account->node, &account->freed);
    lull__flow_settle(flow);
}

/* The flow must have a ripe batch that the caller may run, and none running. */
static size_t give_turn(struct flow *flow, struct turn turn, bool only_anywhere)
{
    struct node *node = flow->writer->account->node;
    bool may_sleep = lull__reclaiming && cost_of(flow)->last_each >= SHORTEST_SLEEP;
    uint64_t cpu_time = may_sleep ? clock_cpu() : 0;
    struct batch *batch = batch_at(flow->batches.first);

    turn.most_growth = lull__growth_allowed(flow);
    do
        run(batch, &turn);
    while (turn.budget && turn.growth < turn.most_growth && node->clock.read_at < turn.deadline &&
           !node_is_paused(node) && !flow->running && (batch = batch_at(flow->batches.first)) &&
           (!only_anywhere || batch->label.anywhere) &&
           !(lull__reclaiming && lull__flow_is_held(flow)));
    note_cost(cost_of(flow), &turn, cpu_time);
    lull__descendants_note_turn(flow, turn.growth > 0);
    lull__line_charge(flow, turn.deleters * cost_of(flow)->each);
    end_turn(flow);
    return turn.deleters;
}

size_t lull__run_turn(struct flow *flow, size_t budget)
{
    if (!flow || !budget)
        return 0;

    struct node *node = flow->writer->account->node;
    uint64_t now = lull__node_read_clock(node);
    uint64_t deadline = now + lull__line_begin_turn(node);

    return give_turn(flow, (struct turn){.budget = budget, .deadline = deadline}, false);
}

/* Whether the flow is free for its own thread to give it a turn. */
static bool is_ready(const struct flow *flow)
{
    struct node *node = flow->writer->account->node;

    return flow->line == &node->line ||
           (flow->line == &node->held && !lull__waits_for_descendants(flow));
}

size_t lull__run_own(struct account *account, size_t budget)
{
    struct writer *writer = own_writer(account);

    CHECK(node_is_locked(account->node));
    for (int kind = DESCENDANTS; writer && kind >= ANYWHERE; kind--) {
        struct flow *flow = &writer->flows[kind];

        if (is_ready(flow) && batch_at(flow->batches.first)->label.anywhere) {
            uint64_t deadline = lull__node_read_clock(account->node) + LONGEST_TURN;

            return give_turn(flow, (struct turn){.budget = budget, .deadline = deadline}, true);
        }
    }
    return 0;
}

bool lull__run_at_safe_point(struct account *account, size_t *budget, uint64_t deadline)
{
    struct turn turn = {.deadline = deadline};

    CHECK(node_is_locked(account->node));
    for (int kind = ORDINARY; kind <= ANYWHERE; kind++) {
        for (struct writer *own; (own = own_writer(account)) && is_ready(&own->flows[kind]);) {
            uint64_t now = lull__node_read_clock(account->node);

            if (!*budget || now >= deadline || node_is_paused(account->node))
                return false;
            turn.budget = *budget;
            *budget -= give_turn(&own->flows[kind], turn, false);
        }
    }
    return true;
}

bool lull__batch_is_busy(const struct batch *batch)
{
    struct flow *flow = batch->label.flow;

    CHECK(node_is_locked(batch->node));
    if (!flow)
        return batch->node->delivering;
    if (!flow->running || kind_of(flow) == ANYWHERE)
        return flow->running;
    FOR_EACH_BATCH(running, &batch->node->running)
        if (running->label.flow == flow && running->label.cohort == batch->label.cohort)
            return true;
    return false;
}

void lull__run_batch(struct batch *batch)
{
    struct flow *flow = batch->label.flow;
    struct turn turn = {.budget = SIZE_MAX,
                        .most_growth = UINT32_MAX,
                        .deadline = lull__node_read_clock(batch->node) + LONGEST_TURN};

    run(batch, &turn);
    if (flow)
        end_turn(flow);
}

void lull__runs_see(struct node *node)
{
    CHECK(node_is_locked(node));
    FOR_EACH_BATCH(running, &node->running)
        store_relaxed(&running->run.is_seen, true);
}

static bool runs_on_this_stack(const struct batch *batch)
{
    for (struct batch *own = lull__deleting; own; own = outer_batch(own))
        if (own == batch)
            return true;
    return false;
}

void lull__runs_after_fork(struct node *node)
{
    FOR_EACH_BATCH(batch, &node->running) {
        struct flow *flow = batch->label.flow;

        if (runs_on_this_stack(batch)) {
            batch->run.tid = lull__thread_id();
            continue;
        }
        end_run(batch);
        if (flow)
            lull__flow_settle(flow);
    }
}
