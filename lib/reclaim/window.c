/*
 * A busy queue fills whatever room it is given. So each thread has a window far below its limit:
 * two steps, where a step is what it retires between two reviews. Each review asks for a pass. A
 * step is about what the thread retires in one cycle of passes, and no more than deleters free in
 * that time.
 *
 * At a review, a thread that is past its window pauses. pause.c says how, and for how long at most.
 */
#include "window.h"

#include "hold.h"

#define SHORTEST_CYCLE (180 * MICROSECOND)

/* A step is worth a switch between threads once retiring it takes this long. */
#define SHORTEST_STEP (40 * MICROSECOND)

/* These are for the shortest cycle. */
enum {
    FEW_OBJECTS = 64,
    MANY_OBJECTS = 256,
    STEP_BYTES = 1 << 20,
    MANY_SMALL_OBJECTS = 2048
};

enum {
    SMALL_OBJECT = 128, /* bytes */
    FEW_IN_ALL = 8 * MANY_SMALL_OBJECTS
};

/* Whoever raises LULL_MAX_DELAY wants fewer passes, and gets a longer cycle too. */
static uint64_t cycles(void)
{
    return max_u64(SETTING(max_delay) / (50 * SHORTEST_CYCLE), 1);
}

struct pending lull__window_contents(const struct account *account)
{
    struct writer *writer = own_writer(account);
    struct pending pending = {.ripe_since = account->node->clock.elapsed};

    CHECK(node_is_locked(account->node));
    if (!writer)
        return pending;
    FOR_EACH_FLOW(flow, writer) {
        struct amount usage = flow_movable(flow);

        if (!usage.objects || lull__flow_is_stalled(flow))
            continue;
        /* What is held for its next safe point cannot go before that. */
        if (kind_of(flow) == ORDINARY && lull__flow_is_held(flow)) {
            amount_take(&usage, flow->ripe);
        } else if (flow->ripe.objects) {
            pending.ripe += flow->ripe.objects;
            pending.ripe_since = min_u64(pending.ripe_since, flow->ripe_since);
            pending.is_running |= flow->running > 0;
        }
        if (flow->under_way)
            pending.still_for = max_u64(pending.still_for, lull__flow_still_for(flow, 0));
        amount_add(&pending.all, usage);
        pending.deleter_time += usage.objects * min_u64(cost_of(flow)->each, SECOND);
    }
    pending.ripe_anywhere = min_u64(writer->flows[ANYWHERE].ripe.objects, pending.ripe);
    pending.deleter_time /= max_u64(pending.all.objects, 1);
    return pending;
}

static struct amount natural_step(const struct account *account, const struct pending *pending)
{
    uint64_t by_rate = max_u64(account->window.step, FEW_OBJECTS * cycles());
    uint64_t by_deleters = max_u64(SHORTEST_CYCLE * cycles() / (pending->deleter_time + 1), 1);

    return (struct amount){min_u64(by_rate, by_deleters), STEP_BYTES * cycles()};
}

/* The settings may make the steps shorter, or with LULL_BATCH longer. */
static struct amount as_set(struct amount step)
{
    struct amount most = {largest_step(), SETTING(max_pending_bytes) / 4};

    if (SETTING(batch_is_given))
        return most;
    return (struct amount){min_u64(step.objects, most.objects), min_u64(step.bytes, most.bytes)};
}

struct amount lull__window_step(const struct account *account)
{
    struct pending pending = lull__window_contents(account);

    return as_set(natural_step(account, &pending));
}

bool lull__window_is_full(const struct account *account, const struct pending *pending)
{
    struct amount natural = natural_step(account, pending);
    struct amount step = as_set(natural);

    uint64_t objects = max_u64(natural.objects, step.objects);
    /* A fast thread frees its own as it retires, which is cheap only while it has some in stock. */
    uint64_t in_stock =
        objects > 2 * MANY_OBJECTS ? min_u64(pending->ripe_anywhere, 2 * objects) : 0;

    return pending->all.objects - in_stock > 2 * objects ||
           (pending->all.objects > 2 &&
            pending->all.bytes > 2 * max_u64(natural.bytes, step.bytes));
}

/* Whether its objects are known to be small, and all threads together have few in the domain. */
static bool garbage_is_slight(const struct account *account, const struct pending *pending)
{
    return pending->all.bytes && pending->all.bytes <= pending->all.objects * SMALL_OBJECT &&
           account->domain->backlogs[node_index(account->node)]->pending.objects <= FEW_IN_ALL;
}

/*
 * Each pass interrupts a busy core. So a thread that retires little keeps a longer step than its
 * rate needs, if that costs little memory or its window has not been full lately.
 */
static uint64_t least_step(const struct account *account, const struct pending *pending)
{
    if (garbage_is_slight(account, pending))
        return MANY_SMALL_OBJECTS * cycles();
    return account->node->clock.read_at - account->window.full_at < SECOND
               ? 0
               : MANY_OBJECTS * cycles();
}

/*
 * The step grows more slowly than it shrinks, so that on a crowded core it follows the thread's
 * share and not its speed.
 */
void lull__window_adjust(struct account *account, uint64_t retired, uint64_t time_for_each)
{
    struct window *window = &account->window;
    struct pending pending = lull__window_contents(account);
    uint64_t now = account->node->clock.read_at;
    uint64_t in_a_cycle = retired * SHORTEST_CYCLE * cycles() / (now - window->adjusted_at + 1);
    uint64_t worth_a_switch = min_u64(SHORTEST_STEP / (time_for_each + 1), MANY_OBJECTS);
    uint64_t step = natural_step(account, &pending).objects;

    if (lull__window_is_full(account, &pending))
        window->full_at = now;

    uint64_t least = least_step(account, &pending);

    step = min_u64(max_u64(max_u64(in_a_cycle, least), step - step / 4), step + step / 16 + 1);
    window->step = max_u64(step, worth_a_switch);
    window->adjusted_at = now;
}
