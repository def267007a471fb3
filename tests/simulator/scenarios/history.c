/* Peaks that pass, and what is used again after them. Time is counted in the caller's steps. */
#include "objects.h"

enum {
    GUARDS = 90,
    SLOTS = 2100,
    THREADS = 70
};

static void expect_a_flush_within(uint64_t steps)
{
    uint64_t least = UINT64_MAX;

    /* Waiting for the reclaimer takes steps too, so one try that does not is enough. */
    for (int tries = 0; tries < 32 && least > steps; tries++) {
        uint64_t before = sim_own_steps();

        retire(home, object_new());
        flush(home);
        least = sim_own_steps() - before < least ? sim_own_steps() - before : least;
    }
    REQUIRE(least <= steps);
}

static void write_and_flush(void)
{
    REPEAT(between(3, 8)) {
        replace_shared();
        flush(home);
        dawdle();
    }
}

static void open_guards_in_waves(void)
{
    lull_rcu_guard guards[GUARDS];

    for (unsigned i = 0; i < GUARDS; i++)
        lull_rcu_domain_guard_begin(home->rcu, &guards[i]);
    /* The last to end is the first to be used again, and it is one that may be pruned. */
    for (unsigned i = 0; i < GUARDS; i++)
        lull_rcu_guard_end(&guards[i]);
    spawn(1, write_and_flush);
    REPEAT(12) {
        lull_rcu_domain_guard_begin(home->rcu, &guards[0]);
        use(lull_rcu_dereference(&shared));
        lull_rcu_guard_end(&guards[0]);
        dawdle();
    }
}

SCENARIO(rcu_a_guard_protects_while_a_peak_is_pruned, DEFAULTS)
{
    choose_home(RCU);
    patience = SECOND;
    exchange_shared();
    open_guards_in_waves();
}

SCENARIO(hazptr_a_slot_protects_while_a_peak_is_pruned, DEFAULTS)
{
    static lull_hazptr *held[SLOTS];

    choose_home(HAZPTR);
    patience = 5 * SECOND;
    exchange_shared();
    REQUIRE(!lull_hazptr_domain_acquire_many(home->hazptr, held, SLOTS));
    lull_hazptr_release_many(held, SLOTS);
    spawn(1, write_and_flush);
    /* Each takes the next free slot, and so they move on from one block to another. */
    for (unsigned i = 0; i < SLOTS / 2; i++) {
        held[i] = acquire(home->hazptr);
        if (one_in(16))
            use(lull_hazptr_protect(held[i], &shared));
    }
    lull_hazptr_release_many(held, SLOTS / 2);
}

static _Atomic unsigned arrived;

static void read_together(void)
{
    read_shared();
    add_relaxed(&arrived, 1);
    AWAIT(load_relaxed(&arrived) >= THREADS, "all threads arrive");
}

SCENARIO_BOTH(a_peak_of_threads_leaves_no_trace, .nodes = 1)
{
    patience = 2 * SECOND;
    never_dawdle();
    exchange_shared();
    spawn(THREADS, read_together);
    join_all();
    /* A walk over what they left would take more than this by itself. */
    if (one_in(2))
        expect_a_flush_within(2 * THREADS);
    spawn(1, write_and_flush);
    spawn(3, read_shared);
}

static struct place *cohorts[40];

static void retire_to_each_cohort(void)
{
    for (size_t i = 0; i < sizeof(cohorts) / sizeof(*cohorts); i++)
        retire(cohorts[i], object_new());
}

SCENARIO(hazptr_threads_times_cohorts_leave_no_trace, .nodes = 1, .settings = SOME_RECLAIMERS)
{
    choose_home(HAZPTR);
    patience = SECOND;
    for (size_t i = 0; i < sizeof(cohorts) / sizeof(*cohorts); i++)
        cohorts[i] = new_cohort(home);
    spawn(4, retire_to_each_cohort);
    join_all();
    for (size_t i = 0; i < sizeof(cohorts) / sizeof(*cohorts); i++)
        destroy(cohorts[i]);
    expect_a_flush_within(160);
}
