/*
 * The five judges of watch.h. Each allows "a moment": the quarter of a second of
 * docs/guarantees.md, and a few time slices for each thread that crowds a core.
 *
 * A flow is what one thread has retired to one domain, or else all that the deleters of those
 * objects have retired. An object may wait for its readers and for the deleters of its own flow.
 * For anything else it may wait a moment. There are two exceptions, in which it is enough that its
 * flow keeps getting turns. One is while descendants fill half of the limit, when the object's own
 * could find no room. The other is while long deleters take up crowded cores: their flows are
 * promised turns too, and a deleter cannot be cut short.
 */
#include "watch.h"

#include "holds.h"
#include "tests/simulator/machine/cores.h"
#include "tests/simulator/machine/weather.h"

#include <inttypes.h>
#include <string.h>

enum {
    STEPS_FOR_AN_OBJECT = 90, /* that lull may take to accept it, and again to reclaim it */
    STEPS_IN_A_PASS = 4,      /* for each object */
    SOME_OBJECTS = 4,         /* a retire may wait until so many have gone, and one family */
    MOST_PROTECTED = 12,      /* by hazard pointers, which are no garbage */
    MOST_DELETERS = 128,      /* at once; docs/guarantees.md lets others wait beyond that */
    MOST_FENCES_A_SECOND = 10000,
    IDLE_FENCES_A_SECOND = 300,
};

#define LONG_DELETER (20 * MILLISECOND) /* on a core */

struct flow {
    struct tally *tally;
    unsigned thread;
    bool of_descendants;
    struct flow *descendants;
    struct watched *oldest, **end; /* in the order of their retires */
    unsigned deleters_running;
    uint64_t running_since;
    uint64_t time_used; /* before that */
    uint64_t ran_at;
    struct flow *next;
};

struct watched {
    struct flow *flow;
    const void *held_by;
    uint64_t retired_at;
    uint64_t flows_time, full_time, long_time; /* as of then */
    uint64_t core_time;                        /* of its deleter's thread, as that began */
    bool reclaimed;
    struct hold *deleter;
    struct watched *next;
};

/* One of an array, by node. */
struct tally {
    unsigned writer, limit, family;
    bool may_never_end;
    struct flow *flow; /* of the writer's present thread */
    uint64_t pending, descendants;
    uint64_t elsewhere;     /* of those, what may count against some other thread by now */
    unsigned threads_ended; /* as its present thread began, plus a constant */
    uint64_t changed_at;    /* when the second did */
    uint64_t full_time;     /* for which they had filled half of the limit, as of then */

    /* Deleters that have returned, less what deleters have retired; and the most that has been. */
    int64_t progress, best_progress;
    int64_t eighths_allowed; /* of an object, that the writer may still add above its limit */

    struct call {
        uint64_t began; /* 0 outside one */
        bool was_far_below_limit;
        int64_t progress, best_progress; /* as it began, and since */
        uint64_t progressed_at;
        bool waits_for_others; /* objects that its thread may have inherited */
    } call;
    uint64_t steps; /* its thread's, as the call began */
    struct tally *next;
};

static unsigned crowding;
static uint64_t moment, stall_timeout;
static struct tally *tallies;
static struct flow *flows;
static uint64_t all_pending;
static uint64_t long_time; /* that long deleters have taken of each of a node's crowded cores */
static uint64_t events, writers_steps; /* retires and deleters; steps inside the writers' calls */
static unsigned deleters_running;
static uint64_t most_ran_at; /* when MOST_DELETERS last did */

void judge_promises(unsigned most_threads, uint64_t timeout)
{
    crowding = most_threads;
    moment = 250 * MILLISECOND + (crowding - 1) * 5 * MILLISECOND;
    stall_timeout = timeout;
}

static uint64_t ago(uint64_t duration)
{
    return running_time() > duration ? running_time() - duration : 0;
}

/* Turns */

static uint64_t time_used(const struct flow *flow)
{
    return flow->time_used + (flow->deleters_running ? running_time() - flow->running_since : 0);
}

/* The objects in front of one are not done with until their families are, if those have an end. */
static uint64_t time_with_families(const struct flow *flow)
{
    return time_used(flow) +
           (flow->of_descendants || flow->tally->may_never_end ? 0 : time_used(flow->descendants));
}

static uint64_t full_time(const struct tally *tally)
{
    return tally->full_time +
           (2 * tally->descendants >= tally->limit ? running_time() - tally->changed_at : 0);
}

static void count_descendants(struct tally *tally, int change)
{
    tally->full_time = full_time(tally);
    tally->changed_at = running_time();
    tally->descendants += (uint64_t)change;
}

/* A pass looks at all that is pending, with only its share of a crowded core. */
static uint64_t time_of_a_pass(void)
{
    return (crowding - 1) * all_pending * STEPS_IN_A_PASS * weather.step_time;
}

static void require_turn_since(const struct watched *object, uint64_t since, uint64_t for_own)
{
    const struct flow *flow = object->flow;
    uint64_t waited = running_time() - (since > most_ran_at ? since : most_ran_at);

    if (waited <= moment + for_own || deleters_running >= MOST_DELETERS)
        return;

    uint64_t for_reader = held_by_a_reader(object->held_by, since, since + for_own + moment);

    if (waited > moment + for_own + for_reader + time_of_a_pass())
        sim_fail("no turn: %s of writer %u has waited %" PRIu64 " ms; a reader explains %" PRIu64
                 " ms, and its thread's other objects %" PRIu64 " ms",
                 flow->of_descendants ? "a descendant" : "an object", flow->tally->writer,
                 waited / MILLISECOND, for_reader / MILLISECOND, for_own / MILLISECOND);
}

static void require_turn(const struct watched *object)
{
    const struct flow *flow = object->flow;
    /* A flow has only its share of a core, and lull's own work comes on top. */
    uint64_t for_deleters = (time_with_families(flow) - object->flows_time) * 2 * crowding;

    require_turn_since(object, object->retired_at,
                       for_deleters + 2 * (full_time(flow->tally) - object->full_time) +
                           (long_time - object->long_time));
    if (!flow->deleters_running && flow->ran_at >= object->retired_at)
        require_turn_since(object, flow->ran_at, 0);
    else if (!flow->deleters_running)
        require_turn_since(object, object->retired_at, 0);
}

static void require_turn_of_oldest(struct flow *flow)
{
    while (flow->oldest && flow->oldest->reclaimed)
        flow->oldest = flow->oldest->next;
    if (flow->oldest)
        require_turn(flow->oldest);
    else
        flow->end = &flow->oldest;
}

/* Garbage */

/*
 * A stall may have ended just as the writer gave up, which shortens its next waits. lull counts
 * 10 ms for each stop of the process, so its timeout can come after two thirds of the running time.
 */
static uint64_t patience_with_sections(void)
{
    bool may_have_given_up = section_has_stalled(2 * stall_timeout / 3, ago(10 * stall_timeout));

    return stall_timeout / (may_have_given_up ? 16 : 2);
}

/* A deleter that blocks may be carrying on a reader's stall, so it counts sooner. */
static uint64_t patience_with_deleters(void)
{
    return stall_timeout / 5;
}

/* Above its limit, a writer must add less than is reclaimed, unless something is stalled. */
static void require_room(struct tally *tally)
{
    /* The object that is being retired, and one family, may go past it. */
    uint64_t pending = tally->pending - 1 -
                       (tally->descendants < tally->family ? tally->descendants : tally->family);
    /* A reader's objects count again once they have had a turn, which may take this long. */
    uint64_t until_a_turn = moment + time_of_a_pass();

    if (pending <= tally->limit + MOST_PROTECTED + tally->elsewhere ||
        section_has_stalled(patience_with_sections(), ago(until_a_turn)) ||
        deleter_has_stalled(tally, patience_with_deleters(), ago(moment))) {
        /* Which objects have families is chance, and a few may come together. */
        uint64_t for_families = tally->may_never_end ? 0 : 4 * (uint64_t)tally->family;

        tally->eighths_allowed = 8 * (int64_t)(tally->limit / 2 + 16 + for_families);
        tally->best_progress = tally->progress;
    } else if ((tally->eighths_allowed -= 8) < 0) {
        sim_fail("too much garbage: writer %u has %" PRIu64 " objects pending with a limit of %u, "
                 "and is not held back although nothing is stalled",
                 tally->writer, tally->pending, tally->limit);
    }
}

static int64_t enough_progress(const struct tally *tally)
{
    return tally->call.progress + SOME_OBJECTS + (tally->may_never_end ? 0 : tally->family);
}

static void note_progress(struct tally *tally)
{
    struct call *call = &tally->call;

    if (++tally->progress > tally->best_progress) {
        tally->best_progress++;
        tally->eighths_allowed += 7;
    }
    if (tally->progress > call->best_progress && call->best_progress < enough_progress(tally)) {
        call->best_progress++;
        call->progressed_at = running_time();
    }
}

/* A fall that later deleters undo is no reason to let a writer go. */
static void note_setback(struct tally *tally)
{
    struct call *call = &tally->call;

    if (--tally->progress < call->best_progress && call->best_progress == enough_progress(tally))
        call->best_progress--;
}

/* Waits */

static bool has_ended_thread(const struct tally *tally)
{
    for (const struct flow *flow = flows; flow; flow = flow->next)
        if (flow->tally == tally && threads[flow->thread]->state == ENDED)
            return true;
    return false;
}

/*
 * A thread may have taken over the count of a series that have ended, of whichever writers. Large
 * objects fill more of the limit than its own would.
 */
static bool may_have_inherited_much(const struct tally *tally)
{
    uint64_t inherited = 0;

    for (const struct tally *other = tallies; other; other = other->next)
        if (other != tally && other->pending && has_ended_thread(other))
            inherited += other->limit < tally->limit ? other->pending * tally->limit / other->limit
                                                     : other->pending;
    return inherited && tally->pending + inherited >= tally->limit / 2;
}

static void require_return(struct tally *tally)
{
    struct call *call = &tally->call;
    const char *although = NULL;

    if (!call->began)
        return;
    if (call->began < ago(moment / 2) && may_have_inherited_much(tally))
        call->waits_for_others = true;
    if (!call->waits_for_others && call->was_far_below_limit && call->began < ago(moment))
        although = "it was far below its limit";
    else if (!call->waits_for_others && call->best_progress >= enough_progress(tally) &&
             !(tally->may_never_end && tally->changed_at >= call->began) &&
             call->progressed_at < ago(moment) && !section_has_stalled(moment, ago(moment)) &&
             !deleter_has_stalled(tally, moment, ago(moment)))
        although = "some of its objects have gone";
    else if (call->progressed_at < ago(2 * stall_timeout + moment))
        although = "the stall timeout has passed twice";
    if (although)
        sim_fail("long wait: writer %u has been in one retire for %" PRIu64 " ms, although %s",
                 tally->writer, (running_time() - call->began) / MILLISECOND, although);
}

/* Overhead */

static uint64_t steps_of_lull(void)
{
    uint64_t steps = writers_steps;

    FOR_EACH_THREAD(thread)
        steps += strncmp(thread->name, "lull-", 5) ? 0 : thread->steps;
    return steps;
}

/* Beyond what the objects themselves cost, lull may use a quarter of a core on each node. */
static void require_thrift(void)
{
    static struct totals {
        uint64_t time, events, steps, fences;
    } before;

    if (running_time() - before.time < SECOND / 2)
        return;

    struct totals totals = {running_time(), events, steps_of_lull(), sim_heavy_fences()};
    uint64_t time = totals.time - before.time;
    uint64_t objects = totals.events - before.events;
    uint64_t steps = totals.steps - before.steps;
    uint64_t fences = totals.fences - before.fences;
    uint64_t steps_allowed =
        objects * STEPS_FOR_AN_OBJECT + weather.nodes * time / 4 / weather.step_time;

    if (steps > steps_allowed || fences > MOST_FENCES_A_SECOND * time / SECOND ||
        fences > 2 * objects + weather.nodes * IDLE_FENCES_A_SECOND * time / SECOND)
        sim_fail("overhead: in %" PRIu64 " ms, %" PRIu64 " retires and deleters took %" PRIu64
                 " steps of lull's (%" PRIu64 " are allowed) and %" PRIu64 " heavy fences",
                 time / MILLISECOND, objects, steps, steps_allowed, fences);
    before = totals;
}

/* Reports */

static bool has_endless_family(void)
{
    for (const struct tally *tally = tallies; tally; tally = tally->next)
        if (tally->may_never_end &&
            (tally->descendants || tally->changed_at > ago(stall_timeout + moment)))
            return true;
    return false;
}

void judge_log_line(const char *line)
{
    uint64_t since = ago(stall_timeout + moment);

    /* These say only that a writer waits or that objects are kept, which other judges weigh. */
    if (strstr(line, "lull: wait: ") || strstr(line, "lull: growth: "))
        return;
    if (section_has_stalled(stall_timeout / 2, since) ||
        deleter_has_stalled(NULL, patience_with_deleters(), since) ||
        (strstr(line, "garbage limit") && has_endless_family()))
        return;
    sim_fail("false report: no section or deleter has been slow, but lull says \"%s\"", line);
}

/* What the workload tells them */

struct tally *judge_new_tally(unsigned writer, unsigned limit, unsigned family)
{
    struct tally *by_node = resize(NULL, 0, weather.nodes * sizeof(*by_node));

    for (struct tally *tally = by_node; tally < by_node + weather.nodes; tally++) {
        *tally = (struct tally){writer, limit, family, family == ENDLESS, .next = tallies};
        tallies = tally;
    }
    return by_node;
}

static struct tally *on_this_node(struct tally *by_node)
{
    return by_node + self->cpu / weather.cpus_in_a_node;
}

void judge_call_begins(struct tally *tally)
{
    tally = on_this_node(tally);
    tally->call = (struct call){running_time(),  tally->pending < tally->limit / 2,
                                tally->progress, tally->progress,
                                running_time(),  false};
    tally->steps = self->steps;
}

void judge_call_ends(struct tally *tally)
{
    tally = on_this_node(tally);
    require_return(tally);
    tally->call.began = 0;
    writers_steps += self->steps - tally->steps;
}

static struct flow *new_flow(struct tally *tally, struct flow *descendants)
{
    struct flow *flow = resize(NULL, 0, sizeof(*flow));

    *flow = (struct flow){.tally = tally,
                          .thread = self->id,
                          .of_descendants = !descendants,
                          .descendants = descendants ? descendants : flow,
                          .end = &flow->oldest,
                          .next = flows};
    return flows = flow;
}

static struct flow *own_flow(struct tally *tally)
{
    if (tally->flow && tally->flow->thread == self->id)
        return tally->flow;

    unsigned ended = self->id - sim_other_threads();

    /* If others have come or gone, it may take over from one of them and not from its predecessor.
     */
    if (tally->flow && (self->id != tally->flow->thread + 1 || ended != tally->threads_ended + 1))
        tally->elsewhere = tally->pending;
    tally->threads_ended = ended;
    return tally->flow = new_flow(tally, new_flow(tally, NULL));
}

struct watched *judge_watch(struct tally *tally, const struct watched *parent, const void *held_by)
{
    struct flow *flow = parent ? parent->flow->descendants : own_flow(on_this_node(tally));
    struct watched *object = *flow->end = resize(NULL, 0, sizeof(*object));

    tally = flow->tally;
    *object = (struct watched){
        flow,      held_by,     running_time(), time_with_families(flow), full_time(tally),
        long_time, .next = NULL};
    flow->end = &object->next;
    events++;
    all_pending++;
    tally->pending++;
    if (!parent) {
        require_room(tally);
        return object;
    }
    count_descendants(tally, 1);
    if (!tally->may_never_end)
        note_setback(tally);
    tally->call.was_far_below_limit &= tally->pending < tally->limit;
    return object;
}

void judge_reclaim_begins(struct watched *object)
{
    struct flow *flow = object->flow;

    require_turn(object);
    object->reclaimed = true;
    object->deleter = hold_by_deleter(flow->tally);
    object->core_time = core_time(self);
    deleters_running++;
    if (!flow->deleters_running++)
        flow->running_since = running_time();
}

void judge_reclaim_ends(struct watched *object)
{
    struct flow *flow = object->flow;

    judge_hold_ends(object->deleter);
    if (deleters_running-- >= MOST_DELETERS)
        most_ran_at = running_time();
    if (crowding > 1 && core_time(self) - object->core_time >= LONG_DELETER)
        long_time += (core_time(self) - object->core_time) / weather.cpus_in_a_node;
    if (!--flow->deleters_running)
        flow->time_used += running_time() - flow->running_since;
    flow->time_used += STEPS_FOR_AN_OBJECT * weather.step_time;
    events++;
    all_pending--;
    if (--flow->tally->pending < flow->tally->elsewhere)
        flow->tally->elsewhere--;
    flow->ran_at = running_time();
    if (flow->of_descendants)
        count_descendants(flow->tally, -1);
    if (!flow->of_descendants || !flow->tally->may_never_end)
        note_progress(flow->tally);
}

void judge_look(void)
{
    for (struct flow *flow = flows; flow; flow = flow->next)
        require_turn_of_oldest(flow);
    for (struct tally *tally = tallies; tally; tally = tally->next)
        require_return(tally);
    require_thrift();
}
