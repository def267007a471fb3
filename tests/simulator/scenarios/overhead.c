/* What lull spends on other things than deleters. Times here are the simulator's. */
#include "objects.h"

#include <stdlib.h>

#define ONE_NODE .nodes = 1, DEFAULTS

/* Ask for a pass with each retire, for a time. */
static void ask_for_passes(uint64_t duration, uint64_t gap)
{
    for (uint64_t end = sim_now() + duration; sim_now() < end; sim_sleep(gap))
        retire(home, object_with(object_free, 0));
}

SCENARIO(hazptr_a_flood_makes_at_most_10000_heavy_fences_a_second, .settings = "LULL_BATCH=1")
{
    sim_use_cores(4);
    home = default_place(HAZPTR);
    ask_for_passes(50 * MILLISECOND, 10 * MICROSECOND);
    REQUIRE(sim_heavy_fences() <= 500);
}

static void hold_hazard_pointers(unsigned count)
{
    REPEAT(count)
        lull_hazptr_reset(lull_hazptr_acquire(), malloc(1));
}

SCENARIO(hazptr_scans_of_many_hazard_pointers_take_a_small_share_of_a_core, .nodes = 1,
         .settings = "LULL_BATCH=1")
{
    sim_use_cores(4);
    home = default_place(HAZPTR);
    hold_hazard_pointers(4000);
    ask_for_passes(20 * MILLISECOND, 500 * MICROSECOND);

    uint64_t scans = stats_now().scans;

    ask_for_passes(100 * MILLISECOND, 500 * MICROSECOND);
    /* Each takes at least 0.4 ms. */
    REQUIRE(stats_now().scans - scans <= 50);
}

static uint64_t time_of_a_scan(void)
{
    retire(home, object_with(object_free, 0));

    uint64_t began = sim_now();

    flush(home);
    return sim_now() - began;
}

static void make_a_scan_take(uint64_t time)
{
    for (unsigned held = 0, more = 100; time_of_a_scan() < time; more = held / 8) {
        hold_hazard_pointers(more);
        held += more;
    }
}

SCENARIO(hazptr_the_rest_between_long_scans_is_no_stall, .nodes = 1,
         .settings = "LULL_MAX_PENDING=4 LULL_STALL_TIMEOUT=40ms")
{
    sim_use_cores(4);
    home = default_place(HAZPTR);
    make_a_scan_take(5 * MILLISECOND);
    ask_for_passes(300 * MILLISECOND, 500 * MICROSECOND);
    REQUIRE(!stats_now().stalls);
}

static lull_rcu_guard guards[2000];

SCENARIO(rcu_a_stalled_domain_costs_the_same_however_many_guards_it_has, ONE_NODE)
{
    sim_use_cores(4);
    for (unsigned i = 0; i < 2000; i++)
        lull_rcu_guard_begin(&guards[i]);
    retire(default_place(RCU), object_new());
    sim_sleep(200 * MILLISECOND);

    uint64_t steps = sim_others_steps();

    sim_sleep(500 * MILLISECOND);
    REQUIRE(sim_others_steps() - steps < 5000);
    for (unsigned i = 0; i < 2000; i++)
        lull_rcu_guard_end(&guards[i]);
}

static uint64_t steps_of_128_guards(void)
{
    uint64_t before = sim_own_steps();

    for (unsigned i = 0; i < 128; i++)
        lull_rcu_guard_begin(&guards[i]);
    for (unsigned i = 0; i < 128; i++)
        lull_rcu_guard_end(&guards[i]);
    return sim_own_steps() - before;
}

SCENARIO(rcu_guards_in_regular_use_stay_cheap_between_grace_periods, ONE_NODE)
{
    patience = 5 * SECOND;
    steps_of_128_guards();

    uint64_t usual = steps_of_128_guards();

    REPEAT(2) {
        synchronize(lull_rcu_default_domain());
        steps_of_128_guards();
    }
    synchronize(lull_rcu_default_domain());
    REQUIRE(steps_of_128_guards() <= usual + usual / 8);
}

static uint64_t steps_of_requests(unsigned count)
{
    uint64_t before = sim_own_steps();

    REPEAT(count) {
        lull_rcu_guard_begin(&guards[1]);
        retire(default_place(RCU), object_with(object_free, 0));
        lull_rcu_guard_end(&guards[1]);
    }
    return sim_own_steps() - before;
}

SCENARIO(rcu_a_guard_costs_little_more_at_the_limit, .nodes = 1, .settings = "LULL_MAX_PENDING=600")
{
    sim_use_cores(4);
    lull_rcu_guard_begin(&guards[0]);

    uint64_t below = steps_of_requests(500);

    steps_of_requests(300);
    REQUIRE(steps_of_requests(500) <= 3 * below / 2);
    lull_rcu_guard_end(&guards[0]);
}

static void destroy_cohorts(void)
{
    while (!told_to_stop()) {
        struct place *cohort = new_cohort(default_place(HAZPTR));

        retire(cohort, object_with(object_free, 0));
        destroy(cohort);
    }
}

SCENARIO(hazptr_a_stream_of_destroys_holds_up_no_notice, ONE_NODE)
{
    sim_use_cores(8);
    patience = 5 * SECOND;
    hold_hazard_pointers(1000);
    spawn(3, destroy_cohorts);
    REPEAT(3) {
        sim_sleep(5 * MILLISECOND);
        sim_deadline(40 * MILLISECOND, "a notice comes");
        sim_await_descriptor(lull_rcu_grace_fd());
        sim_deadline_met();
    }
}

static void retire_itself_and_others(struct object *object)
{
    if (told_to_stop()) {
        object_free(object);
        return;
    }
    sim_compute(MILLISECOND);
    REPEAT(3)
        retire(home, object_with(object_free, 0));
    retire(home, object);
}

SCENARIO_BOTH(a_deleter_that_retires_itself_and_others_takes_a_small_share_of_a_core, ONE_NODE)
{
    sim_use_cores(2);
    retire(home, object_with(retire_itself_and_others, 0));
    sim_sleep(300 * MILLISECOND);

    uint64_t before = stats_now().reclaimed;

    sim_sleep(400 * MILLISECOND);

    uint64_t generations = (stats_now().reclaimed - before) / 4;

    REQUIRE(generations >= 10 && generations <= 100);
}

SCENARIO(hazptr_an_object_that_stays_protected_keeps_no_large_batch, .nodes = 1,
         .settings = "LULL_BATCH=300 LULL_MAX_DELAY=1s")
{
    lull_hazptr *held[40];
    size_t mapped = 0;

    sim_use_cores(2);
    home = default_place(HAZPTR);
    for (unsigned round = 0; round < 40; round++) {
        struct object *object = object_with(object_free, 0);

        REPEAT(299)
            retire(home, object_with(object_free, 0));
        lull_hazptr_reset(held[round] = lull_hazptr_acquire(), object);
        retire(home, object);
        AWAIT(judge_pending() == round + 1, "the rest of its batch goes");
        mapped = round == 4 ? sim_bytes_mapped() : mapped;
    }
    REQUIRE(sim_bytes_mapped() <= mapped);
    lull_hazptr_release_many(held, 40);
}

static uint64_t steps_of_large_ones_now_and_then(unsigned count)
{
    uint64_t before = sim_own_steps();

    REPEAT(count) {
        struct object *object = object_with(object_free, 0);

        object->size = 1 << 20;
        retire(home, object);
        sim_sleep(10 * MILLISECOND);
    }
    return sim_own_steps() - before;
}

static void retire_at_little_cost(void)
{
    /* At first the reader may only have been preempted. */
    uint64_t at_first = steps_of_large_ones_now_and_then(10);
    uint64_t later = steps_of_large_ones_now_and_then(30);

    REQUIRE(at_first + later < 40 * 500);
    REQUIRE(later < 30 * 120);
}

SCENARIO(rcu_writers_do_not_yield_and_look_for_long_beside_a_sleeping_reader, ONE_NODE)
{
    sim_use_cores(1);
    home = default_place(RCU);
    patience = 5 * SECOND;
    lull_rcu_lock();
    spawn(8, retire_at_little_cost);
    join_all();
    lull_rcu_unlock();
}

static void compute(void)
{
    while (!told_to_stop())
        sim_compute(10 * MILLISECOND);
}

/* A scan takes several time slices, and so many times its own cost. */
SCENARIO(hazptr_a_look_that_is_always_preempted_does_not_earn_a_long_rest, .nodes = 1,
         .settings = "LULL_BATCH=1")
{
    sim_use_cores(1);
    home = default_place(HAZPTR);
    patience = 5 * SECOND;
    make_a_scan_take(3 * MILLISECOND);
    spawn(10, compute);
    ask_for_passes(SECOND, MILLISECOND);

    uint64_t scans = stats_now().scans;

    ask_for_passes(SECOND, MILLISECOND);
    REQUIRE(stats_now().scans - scans >= 6);
}
