/* Objects that go back to the thread that retired them: at its safe points, or as remains. */
#include "objects.h"

static void safe_point(void)
{
    WITHIN_PATIENCE("a safe point returns", lull_safe_point());
}

static void retire_child(struct object *object)
{
    retire(home, object_new());
    object_free(object);
}

static void destroy_a_domain(struct object *object)
{
    struct place *place = new_place(one_in(2) ? RCU : HAZPTR);

    retire(place, object_new());
    destroy(place);
    object_free(object);
}

static void reader(void)
{
    REPEAT(between(1, 12)) {
        read_shared();
        dawdle();
    }
}

static void event_loop(void)
{
    struct place *other = default_place(one_in(2) ? RCU : HAZPTR);

    REPEAT(between(1, 12)) {
        safe_point();
        REPEAT(between(0, 6))
            replace_shared();
        if (one_in(3))
            retire(other, object_new());
        if (one_in(8))
            retire(home, object_with(one_in(2) ? retire_child : destroy_a_domain, 0));
        sim_sleep(sim_dice_between(MICROSECOND, 2 * MILLISECOND));
    }
    if (one_in(2))
        AWAIT(!judge_own_pending(), "a reclaimer takes over from a thread that goes quiet");
}

static void flush_now_and_then(void)
{
    REPEAT(between(0, 4)) {
        sim_sleep(sim_dice_between(20 * MICROSECOND, 3 * MILLISECOND));
        flush(home);
    }
}

SCENARIO_BOTH(safe_points_share_the_work_with_reclaimers_and_flushes,
              .settings = SMALL_LIMITS SOME_RECLAIMERS)
{
    patience = SECOND;
    spawn(between(0, 1), reader);
    spawn(between(1, 2), event_loop);
    flush_now_and_then();
    spawn(between(0, 1), event_loop);
}

static __thread unsigned run_here;

static void count_here(struct object *object)
{
    run_here++;
    object_free(object);
}

SCENARIO_BOTH(a_thread_that_keeps_coming_runs_all_of_its_own, .nodes = 1,
              .settings = "LULL_BATCH=1 LULL_MAX_DELAY=500ms " SOME_RECLAIMERS)
{
    unsigned count = between(1, 20);

    REPEAT(count) {
        safe_point();
        retire(home, object_with(count_here, 0));
        dawdle();
    }
    /* A safe point that is held up for its whole turn runs one object, so these do not back off. */
    sim_deadline(450 * MILLISECOND, "its safe points find every object");
    for (; judge_own_pending(); sim_sleep(100 * MICROSECOND))
        safe_point();
    sim_deadline_met();
    REQUIRE(run_here == count);
}

static void retire_with_remains(void)
{
    REPEAT(between(40, 250)) {
        struct object *object = one_in(16) ? exchange_shared() : object_new();

        if (!object)
            continue;
        object->runs_anywhere = false;
        object->leaves_remains = !one_in(8);
        retire(home, object);
    }
    if (one_in(2))
        AWAIT(!judge_own_pending(), "a reclaimer frees the remains");
}

SCENARIO_BOTH(remains_are_freed_once_and_a_flush_covers_them,
              .settings = "LULL_BATCH=50 LULL_MAX_PENDING=200|9999 LULL_MAX_DELAY=100us|1ms|10ms")
{
    patience = SECOND;
    judge_limit_garbage(setting("LULL_MAX_PENDING") + 4, 0);
    spawn(between(1, 2), retire_with_remains);
    spawn(between(0, 1), reader);
    flush_now_and_then();
}

static void retire_leaves(struct object *object)
{
    REPEAT(between(2, 6)) {
        struct object *leaf = object_with(object_free, 0);

        leaf->runs_anywhere = true;
        retire(home, leaf);
    }
    dawdle();
    object_free(object);
}

SCENARIO_BOTH(a_thread_at_its_limit_does_not_wait_for_a_tick, .nodes = 1,
              .settings = "LULL_BATCH=4|16 LULL_MAX_PENDING=40|64 LULL_MAX_DELAY=1min "
                          "LULL_STALL_TIMEOUT=1min " SOME_RECLAIMERS)
{
    patience = 10 * SECOND;
    REPEAT(between(60, 120)) {
        struct object *object = object_with(retire_leaves, 0);

        object->runs_anywhere = true;
        retire(home, object);
    }
    lull_drain();
}
