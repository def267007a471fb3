/* From a retire to a deleter that does nothing but free: soon, in bounds, and in any process. */
#include "objects.h"

/* At most this many hazard pointers are in use, and a section retires at most this many objects. */
enum {
    FEW = 4
};

static void reader(void)
{
    REPEAT(between(1, 12)) {
        read_shared();
        dawdle();
    }
}

static void writer(void)
{
    REPEAT(between(1, 12)) {
        replace_shared();
        dawdle();
    }
}

/* The reclaimer then finds its grace periods begun, and ended, by somebody else. */
static void start_grace_periods(void)
{
    REPEAT(between(1, 20)) {
        lull_rcu_domain_grace_poll(home->rcu, lull_rcu_domain_grace_start(home->rcu));
        dawdle();
    }
}

SCENARIO_BOTH(a_retired_object_outlasts_its_readers, .settings = SMALL_LIMITS SOME_RECLAIMERS)
{
    spawn(home->rcu && one_in(2), start_grace_periods);
    spawn(between(1, 3), reader);
    spawn(between(1, 3), writer);
}

/* Each pause is about as long as it takes lull to lose interest in the thread. */
static void retire_now_and_then(void)
{
    REPEAT(between(2, 10)) {
        retire(home, object_new());
        sim_sleep(one_in(16) ? between(249, 252) * MILLISECOND : between(50, 400) * MICROSECOND);
    }
}

SCENARIO_BOTH(no_retire_is_forgotten, .settings = "LULL_MAX_DELAY=100us " SOME_RECLAIMERS)
{
    spawn(between(1, 3), retire_now_and_then);
}

static void retire_in_bursts(void)
{
    REPEAT(between(2, 4)) {
        REPEAT(between(1, 80))
            one_in(8) ? replace_shared() : retire(home, object_new());
        REPEAT(between(0, 20)) {
            retire(home, object_new());
            sim_sleep(between(1, 150) * MICROSECOND);
        }
    }
}

/* Bursts are large enough for lull to leave deleters that may run anywhere to their own thread. */
SCENARIO_BOTH(bursts_are_reclaimed_once,
              .settings = "LULL_BATCH=40|1000 LULL_MAX_DELAY=100us|1ms " SOME_RECLAIMERS)
{
    spawn(between(1, 2), retire_in_bursts);
    spawn(1, reader);
    REPEAT(between(0, 3)) {
        sim_sleep(sim_dice_between(50 * MICROSECOND, 5 * MILLISECOND));
        flush(home);
    }
}

static void retire_child(struct object *object)
{
    retire(home, object_new());
    object_free(object);
}

/* Fast enough to be lent batches, both to fill and to empty. */
static void retire_flat_out(void)
{
    REPEAT(between(20, 300)) {
        struct object *object = one_in(16) ? exchange_shared() : object_new();

        if (!object)
            continue;
        object->runs_anywhere = !one_in(32);
        object->deleter = one_in(64) ? retire_child : object_free;
        retire(home, object);
    }
}

SCENARIO_BOTH(lent_batches_are_taken_back_at_any_moment,
              .settings = "LULL_BATCH=100 LULL_MAX_PENDING=400|64k LULL_MAX_DELAY=100us|1ms|10ms")
{
    spawn(between(1, 2), retire_flat_out);
    spawn(between(0, 1), reader);
    REPEAT(between(0, 6)) {
        sim_sleep(sim_dice_between(20 * MICROSECOND, 3 * MILLISECOND));
        flush(home);
    }
}

static void retire_and_flush(void)
{
    REPEAT(between(1, 8)) {
        one_in(2) ? replace_shared() : retire(home, object_new());
        dawdle();
        if (one_in(3))
            flush(home);
    }
}

SCENARIO_BOTH(a_flush_covers_what_came_before_it, .settings = SMALL_LIMITS SOME_RECLAIMERS)
{
    spawn(between(0, 2), reader);
    spawn(between(1, 3), retire_and_flush);
    if (one_in(2))
        join_all();
    flush(home);
}

static void flood(void)
{
    bool inside = home->rcu && one_in(2);

    REPEAT(between(1, setting("LULL_MAX_PENDING"))) {
        if (inside)
            lock(home->rcu);
        REPEAT(FEW)
            replace_shared();
        if (inside)
            WITHIN_PATIENCE("an unlock returns", unlock(home->rcu));
    }
}

SCENARIO_BOTH(a_thread_is_held_at_its_limit, .settings = SMALL_LIMITS SOME_RECLAIMERS)
{
    judge_limit_garbage(setting("LULL_MAX_PENDING") + FEW, 0);
    spawn(between(0, 2), reader);
    spawn(between(1, 3), flood);
}

static void free_slowly(struct object *object)
{
    sim_sleep(30 * MILLISECOND);
    object_free(object);
}

static void retire_slow_ones(void)
{
    REPEAT(6)
        retire(home, object_with(free_slowly, 0));
}

/* A round of turns takes longer than the timeout, though no deleter does. */
SCENARIO_BOTH(a_thread_that_waits_its_turn_does_not_give_up, .nodes = 1,
              .settings = "LULL_MAX_PENDING=2 LULL_STALL_TIMEOUT=200ms")
{
    /* A hostile schedule could hold the node's lock for a whole timeout, which is a real stall. */
    sim_use_cores(between(2, 8));
    patience = 10 * SECOND;
    judge_limit_garbage(2, 0);
    spawn(between(10, 20), retire_slow_ones);
}

static void compute_and_free(struct object *object)
{
    sim_compute(2 * MILLISECOND);
    object_free(object);
}

static void retire_busy_ones(void)
{
    REPEAT(5)
        retire(home, object_with(compute_and_free, 0));
}

/* The same where no reclaimer is added, because a round is too short for that. */
SCENARIO_BOTH(a_short_timeout_does_not_count_the_wait_for_a_turn, .nodes = 1,
              .settings = "LULL_MAX_PENDING=2 LULL_STALL_TIMEOUT=20ms LULL_RECLAIMERS=1")
{
    sim_use_cores(32);
    patience = 10 * SECOND;
    judge_limit_garbage(2, 0);
    spawn(between(15, 20), retire_busy_ones);
}

static void retire_a_few(void)
{
    read_shared();
    REPEAT(between(1, FEW))
        replace_shared();
}

SCENARIO_BOTH(threads_that_come_and_go_are_held_too,
              .settings = "LULL_MAX_PENDING=4|8 LULL_MAX_DELAY=1ms|10ms " SOME_RECLAIMERS)
{
    judge_limit_garbage(0, 3 * (setting("LULL_MAX_PENDING") + FEW));
    REPEAT(12) {
        spawn(between(1, 3), retire_a_few);
        join_all();
    }
}

static void retire_full_batches(void)
{
    REPEAT(between(2, 6)) {
        REPEAT(setting("LULL_BATCH"))
            retire(home, object_with(object_free, 0));
        AWAIT(!judge_own_pending(), "a full batch goes at once");
        dawdle();
    }
}

/* No timer comes to the rescue in these two, so one lost wake-up is a failure. */
SCENARIO_BOTH(a_full_batch_wakes_the_reclaimer, .nodes = 1,
              .settings = "LULL_BATCH=1|3 LULL_MAX_DELAY=60s " SOME_RECLAIMERS)
{
    spawn(between(1, 3), retire_full_batches);
}

SCENARIO_BOTH(room_wakes_a_thread_at_its_limit,
              .settings = "LULL_MAX_PENDING=1|2|6 LULL_MAX_DELAY=60s LULL_STALL_TIMEOUT=60s")
{
    spawn(between(1, 3), flood);
    join_all();
    flush(home);
}

static void poller(void)
{
    for (int wait; (wait = lull_poll(between(1, 8))) >= 0 || !told_to_stop();)
        sim_sleep(wait < 0 || wait > 5 ? 5 * MILLISECOND : (uint64_t)wait * MILLISECOND + 1);
}

SCENARIO_BOTH(polling_takes_the_place_of_reclaimers,
              .settings = SMALL_LIMITS "LULL_RECLAIMERS=0 LULL_STALL_TIMEOUT=50ms")
{
    spawn(between(1, 2), poller);
    spawn(between(0, 2), reader);
    spawn(between(1, 2), writer);
    writer();
    tell_all_to_stop();
    join_all();
    REQUIRE(!sim_other_threads());
    WITHIN_PATIENCE("polling empties every queue", poller());
}

static void reclaim_only_our_own(void)
{
    lull_poll(1);
    for (; !told_to_stop(); sim_sleep(MILLISECOND)) {
        retire(home, object_with(object_free, 0));
        lull_safe_point();
    }
}

/* Deleters keep running, but none of the writer's ever will. */
SCENARIO_BOTH(a_retire_returns_when_polls_stop_and_safe_points_go_on, .nodes = 1,
              .settings = "LULL_MAX_PENDING=4 LULL_RECLAIMERS=0 LULL_STALL_TIMEOUT=50ms")
{
    sim_use_cores(2);
    spawn(1, reclaim_only_our_own);
    sim_sleep(20 * MILLISECOND);
    REPEAT(10)
        retire(home, object_with(object_free, 0));
    tell_all_to_stop();
    join_all();
    flush(home);
}

static void drain(void)
{
    WITHIN_PATIENCE("a drain returns", lull_drain());
    REQUIRE(!judge_pending());
}

SCENARIO_BOTH(a_drain_leaves_nothing, .settings = SMALL_LIMITS SOME_RECLAIMERS)
{
    REPEAT(2) {
        spawn(1, reader);
        spawn(between(1, 2), writer);
        join_all();
        drain();
    }
}

SCENARIO_BOTH(retiring_works_without_threads, .settings = SMALL_LIMITS SOME_RECLAIMERS)
{
    retires_may_run_deleters = true;
    sim_refuse_threads(one_in(2) ? 100 : 70);
    spawn(between(0, 2), reader);
    spawn(between(1, 3), writer);
    join_all();
    drain();
}

SCENARIO_BOTH(one_reclaimer_does_where_the_others_cannot_start, .nodes = 1,
              .settings = "LULL_RECLAIMERS=2|3")
{
    retires_may_run_deleters = true;
    sim_refuse_threads(50);
    retire(home, object_new());
    if (sim_other_threads())
        AWAIT(!judge_pending(), "the reclaimer that did start keeps the time");
    drain();
}

SCENARIO_BOTH(retiring_works_without_memory, .settings = SMALL_LIMITS SOME_RECLAIMERS)
{
    sim_refuse_pages(one_in(2) ? 100 : 70);
    spawn(between(0, 2), reader);
    spawn(between(1, 3), retire_and_flush);
}

static void carry_on_in_the_child(void)
{
    lull_stats stats;

    synchronize(lull_rcu_default_domain());
    retire(home, object_new());
    AWAIT(!judge_own_pending(), "a child's garbage goes");
    WITHIN_PATIENCE("a child's drain returns", lull_drain());
    REQUIRE(!lull_stats_get(&stats, sizeof(stats), LULL_ALL_NODES) && !stats.pending);
}

static void read_and_synchronize(void)
{
    REPEAT(between(1, 12)) {
        lull_rcu_lock();
        dawdle();
        lull_rcu_unlock();
        synchronize(lull_rcu_default_domain());
    }
}

SCENARIO_BOTH(a_child_works_wherever_the_fork_cut_the_others_off,
              .settings = "LULL_BATCH=40|100 LULL_MAX_DELAY=100us|10ms " SOME_RECLAIMERS)
{
    spawn(1, one_in(2) ? retire_in_bursts : retire_flat_out);
    spawn(between(0, 2), read_and_synchronize);
    REPEAT(2) {
        sim_sleep(sim_dice_between(10 * MICROSECOND, 2 * MILLISECOND));
        sim_in_child(carry_on_in_the_child);
    }
}

static void serve_requests(void)
{
    REPEAT(3) {
        read_shared();
        if (home->rcu && one_in(4))
            lull_rcu_idle();
        replace_shared();
    }
}

SCENARIO_BOTH(up_to_256_threads_on_8_nodes, .nodes = 8,
              .settings = "LULL_MAX_PENDING=2|64 LULL_STALL_TIMEOUT=10s " SOME_RECLAIMERS)
{
    patience = 5 * SECOND;
    spawn(one_in(3) ? 256 : between(16, 64), serve_requests);
    flush(home);
}

static void serve_and_sleep(void)
{
    REPEAT(8) {
        REPEAT(4)
            read_shared();
        replace_shared();
        sim_sleep(between(1, 20) * MILLISECOND);
    }
}

/* tools/count-work.sh counts what lull does here. */
SCENARIO_BOTH(a_server_with_256_threads_and_default_settings, .nodes = 8, DEFAULTS)
{
    patience = 5 * SECOND;
    never_dawdle();
    spawn(256, serve_and_sleep);
}
