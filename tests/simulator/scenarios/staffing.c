/* A node has as many reclaimers as its deleters need. Times here are the simulator's. */
#include "objects.h"

static uint64_t time_to_delete;
static bool deleters_sleep;
static _Atomic unsigned deleted;

static void take_long(struct object *object)
{
    if (!told_to_stop())
        (deleters_sleep ? sim_sleep : sim_compute)(time_to_delete);
    add_relaxed(&deleted, 1);
    object_free(object);
}

static void flood(void)
{
    while (!told_to_stop())
        retire(home, object_with(take_long, 0));
}

/* In a tenth of a second, once the load is steady. */
static unsigned deleters_run(void)
{
    sim_sleep(150 * MILLISECOND);

    unsigned before = load_relaxed(&deleted);

    sim_sleep(100 * MILLISECOND);
    return load_relaxed(&deleted) - before;
}

/* With the watchdog. */
static unsigned threads_of_lull(unsigned writers)
{
    return sim_other_threads() - writers;
}

#define SMALL_LIMIT "LULL_MAX_PENDING=8 "

SCENARIO_BOTH(writers_on_64_cores_get_16_times_the_throughput_of_one, .nodes = 1,
              .settings = SMALL_LIMIT)
{
    sim_use_cores(64);
    time_to_delete = between(2, 4) * MILLISECOND;
    spawn(1, flood);

    unsigned alone = deleters_run();

    spawn(63, flood);
    REQUIRE(alone && deleters_run() >= 16 * alone);
}

SCENARIO_BOTH(deleters_that_sleep_get_more_reclaimers_than_there_are_cores, .nodes = 1,
              .settings = SMALL_LIMIT)
{
    sim_use_cores(2);
    time_to_delete = 2 * MILLISECOND;
    deleters_sleep = true;
    spawn(16, flood);
    REQUIRE(deleters_run() >= 8 * 50);
}

SCENARIO_BOTH(deleters_that_compute_get_a_reclaimer_for_each_core, .nodes = 1,
              .settings = SMALL_LIMIT)
{
    unsigned cores = sim_use_cores(between(2, 4));

    time_to_delete = 2 * MILLISECOND;
    spawn(12, flood);
    REQUIRE(deleters_run() && threads_of_lull(12) == cores + 1);
}

static void block_for_a_while(struct object *object)
{
    sim_sleep(200 * MILLISECOND);
    object_free(object);
}

SCENARIO_BOTH(a_number_of_reclaimers_is_kept_to_except_beside_a_blocked_one, .nodes = 1,
              .settings = SMALL_LIMIT "LULL_RECLAIMERS=1|2")
{
    sim_use_cores(16);
    time_to_delete = 2 * MILLISECOND;
    deleters_sleep = one_in(2);
    retire(home, object_with(block_for_a_while, 0));
    spawn(8, flood);
    sim_sleep(400 * MILLISECOND);
    REQUIRE(deleters_run() && threads_of_lull(8) == setting("LULL_RECLAIMERS") + 1);
}

static void retire_slow_ones_and_stay(void)
{
    REPEAT(40)
        retire(home, object_with(take_long, 0));
    while (!told_to_stop())
        sim_sleep(100 * MILLISECOND);
}

SCENARIO_BOTH(cheap_deleters_get_their_share_beside_slow_ones, .nodes = 1,
              .settings = "LULL_RECLAIMERS=1 LULL_BATCH=4000")
{
    sim_use_cores(4);
    time_to_delete = 10 * MILLISECOND;
    spawn(4, retire_slow_ones_and_stay);
    sim_sleep(50 * MILLISECOND);
    REPEAT(8)
        retire(home, object_with(object_free, 0));
    AWAIT_FOR(40 * MILLISECOND, !judge_own_pending(), "a flow that has had no turn goes first");
}

static void compute_briefly(struct object *object)
{
    sim_compute(50 * MICROSECOND);
    object_free(object);
}

/* lull learns only from a second such deleter that they need no CPU. */
static void retire_two_that_sleep_at_some_time(void)
{
    sim_sleep(sim_dice(500 * MILLISECOND));
    REPEAT(2)
        retire(home, object_with(take_long, 0));
    while (!told_to_stop())
        sim_sleep(100 * MILLISECOND);
}

SCENARIO(rcu_quick_deleters_do_not_wait_behind_slow_ones_for_each_turn, .nodes = 1, DEFAULTS)
{
    lull_rcu_guard guard;

    sim_use_cores(2);
    home = default_place(RCU);
    time_to_delete = 40 * MILLISECOND;
    deleters_sleep = true;
    spawn(50, retire_two_that_sleep_at_some_time);
    sim_sleep(50 * MILLISECOND);
    /* So that all ripen at once, and none while this thread is paced. */
    lull_rcu_guard_begin(&guard);
    REPEAT(600)
        retire(home, object_with(compute_briefly, 0));
    lull_rcu_guard_end(&guard);
    AWAIT_FOR(250 * MILLISECOND, !judge_own_pending(), "30 ms of quick deleters are run");
}

static void sleep_briefly(struct object *object)
{
    sim_sleep(8 * MILLISECOND);
    object_free(object);
}

SCENARIO_BOTH(cheap_deleters_get_their_share_of_several_reclaimers, .nodes = 1,
              .settings = "LULL_RECLAIMERS=8 LULL_BATCH=4000")
{
    sim_use_cores(16);
    time_to_delete = 40 * MILLISECOND;
    REPEAT(17) {
        spawn(1, retire_slow_ones_and_stay);
        sim_sleep(5 * MILLISECOND);
    }
    sim_sleep(50 * MILLISECOND);
    REPEAT(25)
        retire(home, object_with(sleep_briefly, 0));
    /* With an exact share, 8 reclaimers among 18 flows, they would take 450 ms. */
    AWAIT_FOR(900 * MILLISECOND, !judge_own_pending(), "a flow gets half of its share or more");
}

static void keep_a_reclaimer_busy(void)
{
    for (; !told_to_stop(); sim_sleep(3 * time_to_delete / 2)) {
        lull_rcu_lock();
        sim_compute(100 * MICROSECOND);
        lull_rcu_unlock();
        retire(home, object_with(take_long, 0));
    }
}

SCENARIO_BOTH(a_pause_is_no_stall_and_starts_no_thread, .nodes = 1, .settings = SMALL_LIMIT)
{
    sim_use_cores(4);
    time_to_delete = MILLISECOND;
    spawn(1, keep_a_reclaimer_busy);
    REPEAT(20) {
        sim_sleep(between(5, 20) * MILLISECOND);
        sim_stop_process(sim_dice_between(80 * MILLISECOND, 5 * SECOND));
        REQUIRE(threads_of_lull(1) <= 2);
    }
    REQUIRE(!stats_now().stalls);
}

static void retire_and_await(void)
{
    REPEAT(20) {
        struct object *object = object_with(take_long, 0);

        object->runs_anywhere = true;
        retire(home, object);
        AWAIT_FOR(30 * MILLISECOND, !judge_own_pending(), "some reclaimer keeps the time");
    }
}

/* With deleters that may run anywhere there is no watchdog to make up for a forgotten timer. */
SCENARIO(rcu_one_of_several_reclaimers_always_keeps_the_time, .nodes = 1,
         .settings = "LULL_RECLAIMERS=2|3 LULL_BATCH=1 LULL_MAX_DELAY=1s")
{
    sim_use_cores(8);
    home = default_place(RCU);
    time_to_delete = sim_dice_between(10 * MICROSECOND, 200 * MICROSECOND);
    spawn(3, retire_and_await);
    REPEAT(20) {
        lull_rcu_lock();
        sim_sleep(sim_dice_between(50 * MICROSECOND, MILLISECOND));
        lull_rcu_unlock();
    }
    join_all();
}
