/* LULL_DEBUG, dumps and changes of settings, beside readers and writers. */
#include "objects.h"

static void reader(void)
{
    REPEAT(between(1, 20)) {
        read_shared();
        dawdle();
    }
}

static void writer(void)
{
    REPEAT(between(2, 8)) {
        replace_shared();
        dawdle();
    }
}

static void observer(void)
{
    static const char *const limits[] = {"1", "4", "64"};
    lull_domain_stats stats;

    REPEAT(between(1, 3)) {
        WITHIN_PATIENCE("a dump ends", lull_dump(1));
        if (home->rcu)
            lull_rcu_domain_stats(home->rcu, &stats, sizeof(stats));
        else
            lull_hazptr_domain_stats(home->hazptr, &stats, sizeof(stats));
        REQUIRE(stats.kept <= stats.pending && stats.pending + stats.reclaimed <= 17);
        REQUIRE(!lull_set("LULL_MAX_PENDING", limits[sim_dice(3)]));
        dawdle();
    }
}

SCENARIO_BOTH(debugging_and_dumps_free_nothing_early_and_race_with_nothing,
              .settings = SMALL_LIMITS SOME_RECLAIMERS "LULL_DEBUG=off|on|eager|eager")
{
    replace_shared();
    spawn(between(1, 2), reader);
    spawn(between(1, 2), writer);
    spawn(between(1, 2), observer);
}

SCENARIO(rcu_in_eager_mode_an_object_is_gone_when_the_last_unlock_returns, .nodes = 1,
         .settings = "LULL_DEBUG=eager LULL_MAX_DELAY=1min")
{
    /* With this pending, only the watchdog's answer ends an unlock's wait. */
    struct object *kept = object_new();
    lull_hazptr *h = lull_hazptr_acquire();

    lull_hazptr_reset(h, kept);
    retire(default_place(HAZPTR), kept);
    choose_home(RCU);
    replace_shared();
    REPEAT(between(1, 4)) {
        uint64_t began = sim_now();

        lock(home->rcu);
        REPEAT(between(0, 1))
            replace_shared();
        lull_rcu_domain_grace_start(home->rcu);
        dawdle();
        unlock(home->rcu);
        REQUIRE(stats_now().pending == 1 && sim_now() - began < SECOND);
    }
    lull_hazptr_release(h);
}

SCENARIO(rcu_in_eager_mode_an_unlock_misses_no_answer, .nodes = 1,
         .settings = "LULL_DEBUG=eager LULL_MAX_DELAY=1min")
{
    struct object *kept = object_new();
    lull_hazptr *h = lull_hazptr_acquire();

    sim_use_cores(between(1, 4));
    lull_hazptr_reset(h, kept);
    retire(default_place(HAZPTR), kept);
    REPEAT(20) {
        lull_rcu_lock();
        lull_rcu_grace_start();
        sim_deadline(15 * MILLISECOND, "an unlock returns");
        lull_rcu_unlock();
        sim_deadline_met();
    }
    lull_hazptr_release(h);
}

static void retire_a_child(struct object *object)
{
    retire(home, object_new());
    object_free(object);
}

SCENARIO_BOTH(in_eager_mode_a_retire_waits_for_what_its_deleter_retires, .nodes = 1,
              .settings = "LULL_DEBUG=eager " SOME_RECLAIMERS)
{
    REPEAT(between(1, 3)) {
        retire(home, object_with(retire_a_child, 0));
        REQUIRE(!stats_now().pending);
    }
}

static void dump_again_and_again(void)
{
    REPEAT(between(1, 4))
        WITHIN_PATIENCE("a dump ends", lull_dump(1));
}

SCENARIO(hazptr_a_dump_may_run_beside_the_destroy_of_a_domain, .settings = "LULL_DEBUG=off|on")
{
    spawn(1, dump_again_and_again);
    REPEAT(between(1, 4)) {
        struct place *place = new_place(HAZPTR);
        lull_hazptr *h = acquire(place->hazptr);
        struct object *object = object_new();

        lull_hazptr_reset(h, object);
        retire(place, object);
        dawdle();
        lull_hazptr_release(h);
        destroy(place);
    }
}
