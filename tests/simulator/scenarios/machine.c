/* Tests of the simulator itself: what its memory must allow and forbid, and what it must report. */
#include "objects.h"
#include "tests/simulator/judges/history.h"

#include <pthread.h>
#include <stdlib.h>

static _Atomic int x, y;
static int seen[4];
static memory_order storing, loading;
static void (*fences[2])(void);

static void no_fence(void) {}

static void full_fence(void)
{
    atomic_thread_fence(memory_order_seq_cst);
}

static void weak_fence(void)
{
    atomic_thread_fence(memory_order_acq_rel);
}

static void light_fence(void)
{
    lull_fence_light(memory_order_seq_cst);
}

static void heavy_fence(void)
{
    lull_fence_heavy(memory_order_seq_cst);
}

static void store_x(void)
{
    atomic_store_explicit(&x, 1, storing);
}

static void store_y(void)
{
    atomic_store_explicit(&y, 1, storing);
}

static void store_x_then_y(void)
{
    store_x();
    fences[0]();
    store_y();
}

static void load_x_then_y(void)
{
    seen[0] = atomic_load_explicit(&x, loading);
    fences[0]();
    seen[1] = atomic_load_explicit(&y, loading);
}

static void load_y_then_x(void)
{
    seen[2] = atomic_load_explicit(&y, loading);
    fences[1]();
    seen[3] = atomic_load_explicit(&x, loading);
}

static void store_x_load_y(void)
{
    store_x();
    fences[0]();
    seen[0] = atomic_load_explicit(&y, loading);
}

static void store_y_load_x(void)
{
    store_y();
    fences[1]();
    seen[1] = atomic_load_explicit(&x, loading);
}

static bool message_is_missed(void)
{
    spawn(1, store_x_then_y);
    spawn(1, load_y_then_x);
    join_all();
    return seen[2] && !seen[3];
}

static bool both_stores_are_missed(void)
{
    spawn(1, store_x_load_y);
    spawn(1, store_y_load_x);
    join_all();
    return !seen[0] && !seen[1];
}

static bool readers_disagree(void)
{
    spawn(1, store_x);
    spawn(1, store_y);
    spawn(1, load_x_then_y);
    spawn(1, load_y_then_x);
    join_all();
    return seen[0] && !seen[1] && seen[2] && !seen[3];
}

#define LITMUS(id, failure, outcome, store, load, first_fence, second_fence)                       \
    SCENARIO(id, .must_fail = (failure))                                                           \
    {                                                                                              \
        storing = memory_order_##store;                                                            \
        loading = memory_order_##load;                                                             \
        fences[0] = first_fence##_fence;                                                           \
        fences[1] = second_fence##_fence;                                                          \
        if (outcome())                                                                             \
            sim_fail("reordered: %s", #outcome);                                                   \
    }
#define ALLOWS(id, ...) LITMUS(machine_allows_##id, "reordered", __VA_ARGS__)
#define FORBIDS(id, ...) LITMUS(machine_forbids_##id, NULL, __VA_ARGS__)

ALLOWS(mp_without_acquire, message_is_missed, release, relaxed, no, no)
ALLOWS(mp_without_release, message_is_missed, relaxed, acquire, no, no)
FORBIDS(mp_with_release_and_acquire, message_is_missed, release, acquire, no, no)
FORBIDS(mp_with_fences, message_is_missed, relaxed, relaxed, weak, weak)
FORBIDS(mp_with_a_heavy_reader, message_is_missed, relaxed, relaxed, light, heavy)
FORBIDS(mp_with_a_heavy_writer, message_is_missed, relaxed, relaxed, heavy, light)

ALLOWS(sb_with_release_and_acquire, both_stores_are_missed, release, acquire, weak, weak)
ALLOWS(sb_with_two_light_fences, both_stores_are_missed, relaxed, relaxed, light, light)
ALLOWS(sb_with_a_light_and_a_full_fence, both_stores_are_missed, relaxed, relaxed, light, full)
ALLOWS(sb_with_only_a_heavy_fence, both_stores_are_missed, relaxed, relaxed, no, heavy)
FORBIDS(sb_with_full_fences, both_stores_are_missed, relaxed, relaxed, full, full)
FORBIDS(sb_with_seq_cst, both_stores_are_missed, seq_cst, seq_cst, no, no)
FORBIDS(sb_with_a_light_and_a_heavy_fence, both_stores_are_missed, relaxed, relaxed, light, heavy)

ALLOWS(iriw_with_acquire, readers_disagree, release, acquire, no, no)
FORBIDS(iriw_with_full_fences, readers_disagree, relaxed, relaxed, full, full)
FORBIDS(iriw_with_seq_cst, readers_disagree, seq_cst, seq_cst, no, no)

static void count_up(void)
{
    REPEAT(20)
        add_relaxed(&x, 1);
}

SCENARIO(machine_forbids_a_load_that_goes_back, DEFAULTS)
{
    spawn(2, count_up);
    for (int last = 0, next; last < 40; last = next)
        REQUIRE((next = load_relaxed(&x)) >= last);
}

static void write_then_flag(void)
{
    seen[0] = 1;
    store_relaxed(&x, 1);
}

SCENARIO(machine_reports_a_data_race, .must_fail = "data race")
{
    spawn(1, write_then_flag);
    AWAIT(load_acquire(&x), "the flag is set");
    REQUIRE(seen[0]);
}

SCENARIO(machine_reports_a_use_after_free, .must_fail = "use after free")
{
    struct object *object = object_new();

    retire(default_place(RCU), object);
    flush(default_place(RCU));
    use(object);
}

static pthread_mutex_t mutexes[2];

static void lock_both(void)
{
    unsigned first = between(0, 1);

    pthread_mutex_lock(&mutexes[first]);
    pthread_mutex_lock(&mutexes[!first]);
    pthread_mutex_unlock(&mutexes[0]);
    pthread_mutex_unlock(&mutexes[1]);
}

SCENARIO(machine_reports_a_deadlock, .must_fail = "deadlock")
{
    spawn(2, lock_both);
}

SCENARIO(machine_reports_a_missed_deadline, .must_fail = "out of time: the flag is set")
{
    AWAIT(load_acquire(&x), "the flag is set");
}

static void *tick(void *unused)
{
    for (;;)
        sim_sleep(5 * SECOND);
    return unused;
}

SCENARIO(machine_reports_a_timer_that_never_stops, .must_fail = "a thread wakes")
{
    pthread_create(&(pthread_t){0}, NULL, tick, NULL);
}

static void keep(struct object *object)
{
    (void)object;
}

SCENARIO(machine_reports_an_object_reclaimed_twice, .must_fail = "reclaimed twice")
{
    struct object *object = object_with(keep, 0);

    retire(default_place(RCU), object);
    flush(default_place(RCU));
    judge_deleter_begins(object->retire_number);
}

SCENARIO(machine_reports_a_flush_that_does_nothing, .must_fail = "a flush returns too soon")
{
    retire(default_place(RCU), object_new());
    judge_flush_begins(default_place(RCU));
    judge_flush_ends();
}

SCENARIO(machine_reports_a_lookup_that_goes_back, .must_fail = "not linearizable")
{
    judge_operation_ends(0, judge_operation_begins(0), 0, 1);

    unsigned removal = judge_operation_begins(0);

    judge_operation_ends(0, judge_operation_begins(0), 0, 0);
    judge_operation_ends(0, judge_operation_begins(0), 1, 1);
    judge_operation_ends(0, removal, 1, 0);
    judge_histories();
}
