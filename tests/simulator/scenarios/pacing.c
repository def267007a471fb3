/* Writers are paced by what is freed, and by nothing else. Times here are the simulator's. */
#include "objects.h"

#include <pthread.h>

#define ONE_NODE .nodes = 1, DEFAULTS

static uint64_t time_to_make, time_to_delete;

static void compute_and_free(struct object *object)
{
    if (!told_to_stop())
        sim_compute(time_to_delete);
    object_free(object);
}

static void sleep_and_free(struct object *object)
{
    if (!told_to_stop())
        sim_sleep(time_to_delete);
    object_free(object);
}

static void retire_many(unsigned count, void (*deleter)(struct object *))
{
    REPEAT(count)
        retire(home, object_with(deleter, 0));
}

static uint64_t time_to_retire(unsigned count, void (*deleter)(struct object *))
{
    uint64_t start = sim_now();

    retire_many(count, deleter);
    return sim_now() - start;
}

static void retire_heavy_objects(void)
{
    for (uint64_t start = sim_now(); sim_now() < start + 4 * SECOND;) {
        sim_compute(time_to_make);
        retire_many(1, compute_and_free);
        REQUIRE(judge_own_pending() <= 12 || sim_now() < start + 3500 * MILLISECOND);
    }
    tell_all_to_stop();
}

SCENARIO_BOTH(a_writer_has_few_heavy_objects_pending, ONE_NODE)
{
    sim_use_cores(between(2, 8));
    time_to_make = between(400, 800) * MICROSECOND;
    time_to_delete = time_to_make * between(1, 8);
    spawn(between(1, 2), retire_heavy_objects);
    join_all();
}

static void read_and_retire(void)
{
    REPEAT(1500) {
        REPEAT(4)
            read_shared();

        struct object *old = exchange_shared();

        /* Smaller ones would rightly be let pile up further. */
        if (old) {
            old->size = 256;
            retire(home, old);
        }
        /* A window of two steps of 256, and the step that is being retired. */
        REQUIRE(judge_own_pending() <= 3 * 256);
    }
}

SCENARIO_BOTH(writers_that_crowd_a_core_keep_little_garbage, ONE_NODE)
{
    sim_use_cores(between(1, 2));
    never_dawdle();
    spawn(8, read_and_retire);
    join_all();
}

static void retire_for_half_a_second(void)
{
    for (uint64_t start = sim_now(); sim_now() < start + SECOND / 2;)
        retire_many(1, compute_and_free);
}

/* The deleters use the core, so these waits cost the program nothing and no backlog stands. */
SCENARIO_BOTH(writers_that_mostly_wait_for_their_deleters_count_as_throttled, ONE_NODE)
{
    sim_use_cores(1);
    never_dawdle();
    time_to_delete = 20 * MICROSECOND;
    spawn(4, retire_for_half_a_second);
    join_all();
    tell_all_to_stop();
    REQUIRE(stats_now().throttled_ns >= SECOND / 4);
}

static pthread_mutex_t table_lock;

static void free_under_the_lock(struct object *object)
{
    pthread_mutex_lock(&table_lock);
    object_free(object);
    pthread_mutex_unlock(&table_lock);
}

static void retire_many_behind_the_lock(void)
{
    retire_many(17000, free_under_the_lock);
}

/* In a domain with few, this thread would get steps of 2,048. */
SCENARIO(hazptr_small_objects_do_not_pile_up_in_a_domain_that_has_many, ONE_NODE)
{
    sim_use_cores(2);
    never_dawdle();
    home = default_place(HAZPTR);
    patience = 10 * SECOND;
    pthread_mutex_lock(&table_lock);
    spawn(1, retire_many_behind_the_lock);
    join_all();
    sim_sleep(200 * MILLISECOND);
    REPEAT(16000) {
        struct object *object = object_with(object_free, 0);

        object->size = 32;
        object->runs_anywhere = true;
        sim_compute(2 * MICROSECOND);
        retire(home, object);
        REQUIRE(judge_own_pending() <= 1500);
    }
    pthread_mutex_unlock(&table_lock);
}

enum {
    BURST = 2000
};

/* What a burst takes when nothing can be done about it. */
static uint64_t time_of_a_free_burst(void)
{
    lull_rcu_lock();

    uint64_t time = time_to_retire(BURST, object_free);

    lull_rcu_unlock();
    flush(home);
    return time;
}

SCENARIO_BOTH(a_burst_is_hardly_slowed_by_its_deleters, ONE_NODE)
{
    sim_use_cores(4);

    /* The first retires each have a review, and pauses may take an eighth of all. */
    uint64_t allowed = (2 * time_of_a_free_burst() + 15 * MILLISECOND) * 8 / 7;

    time_to_delete = sim_dice_between(MILLISECOND, 60 * MILLISECOND);
    pthread_mutex_lock(&table_lock);
    REQUIRE(time_to_retire(BURST, one_in(2) ? sleep_and_free : free_under_the_lock) <= allowed);
    REQUIRE(!stats_now().throttled_ns);
    pthread_mutex_unlock(&table_lock);
}

SCENARIO(hazptr_a_burst_that_other_bursts_have_delayed_is_still_a_burst, ONE_NODE)
{
    sim_use_cores(4);
    never_dawdle();
    home = default_place(HAZPTR);
    patience = 10 * SECOND;
    time_to_delete = 40 * MILLISECOND;
    pthread_mutex_lock(&table_lock);
    spawn(1, retire_many_behind_the_lock);
    join_all();
    retire_many(200, sleep_and_free);
    sim_sleep(60 * MILLISECOND);
    retire_many(300, sleep_and_free);
    sim_sleep(120 * MILLISECOND);
    REQUIRE(time_to_retire(200, sleep_and_free) <= 50 * MILLISECOND);
    tell_all_to_stop();
    pthread_mutex_unlock(&table_lock);
}

static void retire_for(uint64_t duration, uint64_t gap, void (*deleter)(struct object *))
{
    for (uint64_t end = sim_now() + duration; sim_now() < end; sim_compute(gap))
        retire_many(1, deleter);
}

SCENARIO_BOTH(a_burst_on_top_of_an_overload_is_still_a_burst, ONE_NODE)
{
    sim_use_cores(4);
    patience = 10 * SECOND;

    uint64_t free_burst = time_of_a_free_burst();

    time_to_delete = between(1, 5) * MILLISECOND;
    retire_for(600 * MILLISECOND, time_to_delete * 4 / 5, sleep_and_free);
    /* On the slowest machines, these retires are too slow to be told from the overload. */
    if (free_burst < BURST * 2 * MICROSECOND)
        REQUIRE(time_to_retire(BURST, sleep_and_free) <= 3 * free_burst + 60 * MILLISECOND);
    tell_all_to_stop();
}

/* Without a rest, no new burst begins. */
SCENARIO(rcu_a_flood_is_let_through_only_once, .nodes = 1, .settings = "LULL_MAX_PENDING=2000")
{
    sim_use_cores(4);
    never_dawdle();
    home = default_place(RCU);
    patience = 10 * SECOND;
    time_to_delete = 100 * MICROSECOND;
    for (uint64_t start = sim_now(); sim_now() < start + 1500 * MILLISECOND;) {
        retire_many(1, compute_and_free);
        /* A thread that finds all of its objects gone gets a whole step. */
        REQUIRE(judge_own_pending() <= 2 * 256 || sim_now() < start + SECOND);
    }
}

SCENARIO(rcu_a_burst_is_not_paced_for_what_a_reader_has_released_earlier, ONE_NODE)
{
    lull_rcu_guard guard;

    sim_use_cores(4);
    never_dawdle();
    home = default_place(RCU);
    patience = 10 * SECOND;

    uint64_t free_burst = time_of_a_free_burst();

    time_to_delete = 2 * MILLISECOND;
    lull_rcu_guard_begin(&guard);
    retire_many(300, sleep_and_free);
    lull_rcu_guard_end(&guard);
    sim_sleep(200 * MILLISECOND);
    REQUIRE(time_to_retire(BURST, sleep_and_free) <= 3 * free_burst + 60 * MILLISECOND);
    tell_all_to_stop();
}

static void read_for_long(void)
{
    while (!told_to_stop()) {
        lull_rcu_lock();
        sim_compute(100 * MILLISECOND);
        lull_rcu_unlock();
    }
}

/* The readers would take every time slice that the writer gave away. */
SCENARIO(rcu_readers_with_long_sections_do_not_make_a_writer_wait, ONE_NODE)
{
    sim_use_cores(1);
    home = default_place(RCU);

    uint64_t fair_share = 3 * time_of_a_free_burst();

    spawn(2, read_for_long);
    sim_sleep(5 * MILLISECOND);
    REQUIRE(time_to_retire(BURST, object_free) <= 2 * fair_share + 25 * MILLISECOND);
}

/* As under a CPU quota, which yields would use up. */
SCENARIO(rcu_a_process_that_is_often_stopped_yields_no_more_for_that, ONE_NODE)
{
    uint64_t time = 0;

    sim_use_cores(1);
    home = default_place(RCU);
    patience = 60 * SECOND;

    /* Three bursts, with a third of the core. */
    uint64_t fair_share = 3 * (3 * time_of_a_free_burst());

    spawn(2, read_for_long);
    REPEAT(24) {
        sim_stop_process(SECOND);
        time += time_to_retire(BURST / 8, object_free);
    }
    REQUIRE(time <= fair_share * 4 / 3 + 25 * MILLISECOND);
}

SCENARIO_BOTH(a_lock_that_deleters_want_costs_one_whole_timeout, .nodes = 1,
              .settings = "LULL_MAX_PENDING=16")
{
    uint64_t start = sim_now();

    sim_use_cores(4);
    patience = 2 * SECOND;
    REPEAT(10) {
        pthread_mutex_lock(&table_lock);
        retire_many(40, free_under_the_lock);
        pthread_mutex_unlock(&table_lock);
        AWAIT(!judge_pending(), "garbage goes once the lock is free");
        /* If lull counted them only in the next wait, it would rightly be patient again. */
        sim_sleep(MILLISECOND);
    }
    REQUIRE(sim_now() - start < 3 * SECOND);
}

SCENARIO(hazptr_an_object_released_behind_a_blocked_deleter_goes_soon_after_it, ONE_NODE)
{
    lull_hazptr *h[2] = {lull_hazptr_acquire(), lull_hazptr_acquire()};
    struct object *held[2] = {object_with(object_free, 0), object_with(object_free, 0)};

    sim_use_cores(4);
    never_dawdle();
    home = default_place(HAZPTR);
    lull_hazptr_reset(h[0], held[0]);
    lull_hazptr_reset(h[1], held[1]);
    /* The first stays, so that rescans become rare. */
    retire(home, held[0]);
    sim_sleep(50 * MILLISECOND);
    pthread_mutex_lock(&table_lock);
    retire_many(1, free_under_the_lock);
    retire(home, held[1]);
    sim_sleep(50 * MILLISECOND);
    lull_hazptr_release(h[1]);
    sim_sleep(between(1000, 3000) * MILLISECOND);
    pthread_mutex_unlock(&table_lock);
    AWAIT_FOR(100 * MILLISECOND, judge_pending() == 1, "what is no longer protected goes");
    lull_hazptr_release(h[0]);
    AWAIT_FOR(2 * SECOND, !judge_pending(), "the last object goes");
}

static void read_in_long_turns(void)
{
    while (!told_to_stop()) {
        lock(home->rcu);
        sim_sleep(150 * MILLISECOND);
        unlock(home->rcu);
    }
}

static void retire_past_a_blocked_deleter(void)
{
    retire_many(20, free_under_the_lock);
}

static void retire_within_the_limit(void)
{
    REPEAT(200) {
        retire_many(1, object_free);
        /* Half as many again as the ended thread's, while those go. */
        REQUIRE(judge_own_pending() <= 16 + 10);
    }
}

/* The blocked deleter goes on just after a wait, which would be the sign of a lock. */
SCENARIO(rcu_an_ended_threads_blocked_deleter_does_not_shorten_the_wait_for_readers, .nodes = 1,
         .settings = "LULL_MAX_PENDING=16")
{
    sim_use_cores(4);
    never_dawdle();
    home = default_place(RCU);
    patience = 10 * SECOND;
    pthread_mutex_lock(&table_lock);
    spawn(1, retire_past_a_blocked_deleter);
    join_all();
    spawn(1, retire_within_the_limit);
    sim_sleep(between(0, 1) * MILLISECOND);
    spawn(1, read_in_long_turns);
    sim_sleep(between(600, 1000) * MILLISECOND);
    pthread_mutex_unlock(&table_lock);
    sim_sleep(3 * SECOND);
    tell_all_to_stop();
}

SCENARIO(rcu_an_overshoot_is_worked_off_in_short_waits, .nodes = 1,
         .settings = "LULL_MAX_PENDING=50 LULL_BATCH=12")
{
    lull_rcu_guard guard;

    sim_use_cores(4);
    home = default_place(RCU);
    time_to_delete = 2 * MILLISECOND;
    lull_rcu_guard_begin(&guard);
    retire_many(50, sleep_and_free);
    sim_sleep(2 * SECOND);
    retire_many(400, sleep_and_free);
    lull_rcu_guard_end(&guard);
    sim_sleep(20 * MILLISECOND);
    patience = 50 * MILLISECOND;
    retire_many(450, sleep_and_free);
    REQUIRE(judge_pending() <= 50);
}

static struct place *stalled_domain;

static void retire_to_both_domains(struct object *object)
{
    retire(stalled_domain, object_with(object_free, 0));
    retire(home, object_with(object_free, 0));
    object_free(object);
}

SCENARIO_BOTH(descendants_behind_a_stalled_reader_do_not_slow_their_thread_for_long, .nodes = 1,
              .settings = "LULL_MAX_PENDING=64")
{
    lull_rcu_guard guard;

    sim_use_cores(4);
    stalled_domain = new_place(RCU);
    lull_rcu_domain_guard_begin(stalled_domain->rcu, &guard);
    patience = 3 * SECOND;
    WITHIN_PATIENCE("a writer carries on", retire_many(600, retire_to_both_domains));
    lull_rcu_guard_end(&guard);
}

SCENARIO_BOTH(a_thread_does_not_pause_inside_a_section, ONE_NODE)
{
    sim_use_cores(2);
    time_to_delete = sim_dice_between(10 * MICROSECOND, 100 * MICROSECOND);
    REPEAT(2000) {
        uint64_t sleeps;

        lull_rcu_lock();
        sleeps = sim_own_timed_waits();
        retire_many(1, compute_and_free);
        /* The first retire waits for lull's first thread to start. */
        REQUIRE(sim_own_timed_waits() == sleeps || stats_now().retired == 1);
        lull_rcu_unlock();
        sim_compute(one_in(200) ? MILLISECOND : 0);
    }
}

static unsigned most_pending;

/* An object's value is how many levels of the tree lie below it. */
static void retire_four_children(struct object *object)
{
    REPEAT(object->value ? 4 : 0)
        retire(home, object_with(retire_four_children, object->value - 1));
    most_pending = judge_pending() > most_pending ? judge_pending() : most_pending;
    object_free(object);
}

SCENARIO_BOTH(a_tree_is_freed_depth_first, .nodes = 1, .settings = "LULL_MAX_PENDING=256")
{
    sim_use_cores(2);
    retire(home, object_with(retire_four_children, 6));
    if (home->rcu) {
        /* So that children are not ripe as soon as they are retired. */
        for (; judge_pending(); unlock(home->rcu)) {
            lock(home->rcu);
            sim_sleep(2 * MILLISECOND);
        }
    }
    AWAIT_FOR(10 * SECOND, !judge_pending(), "a tree goes");
    flush(home);
    REQUIRE(most_pending <= 256);
}

static void retire_slow_children(struct object *object)
{
    if (!told_to_stop())
        retire_many(20, sleep_and_free);
    object_free(object);
}

SCENARIO_BOTH(a_writer_answers_for_what_its_deleters_add, .nodes = 1,
              .settings = "LULL_MAX_PENDING=4")
{
    sim_use_cores(2);
    patience = 60 * SECOND;
    time_to_delete = between(8, 12) * MILLISECOND;
    /* The deleters fan out while the writer is not waiting. */
    REPEAT(40) {
        retire_many(1, retire_slow_children);
        sim_sleep(90 * MILLISECOND);
        REQUIRE(judge_pending() <= 4 * 21);
    }
    tell_all_to_stop();
}

static __thread unsigned run_here;

static void count_here(struct object *object)
{
    run_here++;
    sim_compute(object->value * MILLISECOND);
    object_free(object);
}

static uint64_t time_to_fan_out;

static void compute_and_retire_four(struct object *object)
{
    sim_compute(time_to_fan_out);
    REPEAT(4)
        retire(home, object_with(sleep_and_free, 0));
    object_free(object);
}

/* Each retire is followed by a sleep of `gap`. */
static void require_return_to_the_limit(uint64_t gap)
{
    unsigned limit = setting("LULL_MAX_PENDING");
    uint64_t least = UINT64_MAX;

    sim_use_cores(4);
    never_dawdle();
    /* So that none fans out until they fill the limit by themselves. */
    pthread_mutex_lock(&table_lock);
    retire_many(1, free_under_the_lock);
    retire_many(limit - 8, compute_and_retire_four);
    pthread_mutex_unlock(&table_lock);
    for (unsigned i = 0; i < 6 * limit; i++) {
        retire_many(1, compute_and_retire_four);
        if (i >= 5 * limit && stats_now().pending < least)
            least = stats_now().pending;
        if (gap)
            sim_sleep(gap);
    }
    REQUIRE(least <= limit + 4);
    tell_all_to_stop();
}

SCENARIO_BOTH(garbage_comes_down_to_the_limit_although_every_deleter_fans_out, .nodes = 1,
              .settings = "LULL_MAX_PENDING=64")
{
    time_to_fan_out = 200 * MICROSECOND;
    time_to_delete = between(400, 1200) * MICROSECOND;
    require_return_to_the_limit(0);
}

SCENARIO(rcu_garbage_comes_down_also_if_deleters_fan_out_between_waits, .nodes = 1,
         .settings = "LULL_MAX_PENDING=256")
{
    home = default_place(RCU);
    time_to_fan_out = between(10, 60) * MICROSECOND;
    time_to_delete = between(420, 520) * MICROSECOND;
    require_return_to_the_limit(between(1000, 1300) * MICROSECOND);
}

SCENARIO_BOTH(a_safe_point_is_short_when_slow_deleters_follow_cheap_ones, .nodes = 1,
              .settings = "LULL_BATCH=120 LULL_MAX_DELAY=1s")
{
    unsigned cheap = between(40, 100);

    sim_use_cores(2);
    lull_safe_point();
    for (unsigned i = 0; i < 120; i++)
        retire(home, object_with(count_here, i < cheap ? 0 : 2));
    while (judge_pending()) {
        uint64_t start = sim_now();

        lull_safe_point();
        REQUIRE(sim_now() - start < 8 * MILLISECOND);
        sim_sleep(100 * MICROSECOND);
    }
    REQUIRE(run_here == 120);
}

SCENARIO_BOTH(safe_points_free_at_the_rate_at_which_a_busy_thread_retires, .nodes = 1,
              .settings = "LULL_BATCH=1000 LULL_MAX_DELAY=1s")
{
    sim_use_cores(2);
    lull_safe_point();
    retire_many(1000, count_here);
    sim_sleep(50 * MILLISECOND);
    REPEAT(50) {
        retire_many(1, count_here);
        lull_safe_point();
    }
    REQUIRE(run_here && run_here <= 400);
}
