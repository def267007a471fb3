/* After a peak, time and memory go back to what is pending and alive. */
#include "tests/harness/harness.h"
#include "tests/harness/objects.h"

#include <stdlib.h>
#include <time.h>

enum {
    /* A walk over the whole peak would cost hundreds of times as much. */
    ALLOWED_GROWTH = 20,
    THREADS = 32,
    COHORTS = 3000,
    PEAK = 400000
};

static _Atomic int deleted;

/* The processor time of a retire and a flush, at its best. */
static double cost_of_a_flush(void)
{
    double least = 1;

    for (int i = 0; i < 30; i++) {
        struct timespec start;
        struct timespec end;

        clock_gettime(CLOCK_THREAD_CPUTIME_ID, &start);
        scheme->retire(&deleted, count_up);
        scheme->flush();
        clock_gettime(CLOCK_THREAD_CPUTIME_ID, &end);

        double cost =
            (double)(end.tv_sec - start.tv_sec) + (double)(end.tv_nsec - start.tv_nsec) / 1e9;

        least = cost < least ? cost : least;
    }
    return least;
}

static void expect_no_trace_of(void (*peak)(void))
{
    double before = cost_of_a_flush();

    peak();
    ck_assert(cost_of_a_flush() < ALLOWED_GROWTH * (before + 1e-6));
}

static lull_hazptr_cohort *cohorts[COHORTS];
static pthread_barrier_t together;

static void retire_to_each_cohort(size_t index)
{
    for (size_t i = 0; i < COHORTS; i++)
        REQUIRE(!lull_hazptr_cohort_retire(cohorts[(i + index) % COHORTS], &deleted, count_up));
    pthread_barrier_wait(&together);
}

static void threads_times_cohorts(void)
{
    long before = status_field(0, "VmRSS:");

    pthread_barrier_init(&together, NULL, THREADS);
    for (size_t i = 0; i < COHORTS; i++)
        cohorts[i] = lull_hazptr_cohort_create(NULL);
    run_threads(THREADS, retire_to_each_cohort);
    for (size_t i = 0; i < COHORTS; i++)
        lull_hazptr_cohort_destroy(cohorts[i]);
    lull_drain();
    /* In KiB, where a word or two for each thread in each cohort would show. */
    if (!SANITIZED && !emulated())
        ck_assert_int_lt(status_field(0, "VmRSS:") - before, 12 * 1024);
}

TEST(threads_keep_nothing_for_the_cohorts_that_they_have_used)
{
    scheme = &hazptr_scheme;
    expect_no_trace_of(threads_times_cohorts);
}

TEST_WITH(a_backlogs_memory_goes_back_while_the_program_keeps_retiring,
          .env = "LULL_MAX_PENDING=16M")
{
    if (SANITIZED || emulated())
        test_skip("the sanitizer or emulator keeps memory of its own");

    long before = status_field(0, "VmRSS:");

    lull_rcu_lock();
    for (int i = 0; i < 2000000; i++)
        lull_rcu_retire(&deleted, count_up);
    ck_assert_int_gt(status_field(0, "VmRSS:") - before, 40 * 1024);
    lull_rcu_unlock();
    AWAIT((lull_rcu_retire(&deleted, count_up), status_field(0, "VmRSS:") - before < 4 * 1024));
}

static lull_hazptr *held[PEAK];

static void hold_and_release_many(void)
{
    REQUIRE(!lull_hazptr_acquire_many(held, PEAK));
    lull_hazptr_release_many(held, PEAK);
}

TEST(each_slot_that_is_taken_after_a_peak_protects_at_once)
{
    static _Atomic int objects[1200];

    scheme = &hazptr_scheme;
    REQUIRE(!lull_hazptr_acquire_many(held, 20000));
    lull_hazptr_release_many(held, 20000);
    cost_of_a_flush();
    for (size_t i = 0; i < LENGTH_OF(objects); i++) {
        lull_hazptr_reset(lull_hazptr_acquire(), &objects[i]);
        lull_hazptr_retire(&objects[i], count_up);
        lull_hazptr_cleanup();
        REQUIRE(!objects[i]);
    }
}

TEST(a_guard_that_is_opened_after_a_peak_protects)
{
    static lull_rcu_guard guards[500];

    for (int round = 0; round < 3; round++) {
        for (size_t i = 0; i < LENGTH_OF(guards); i++)
            lull_rcu_guard_begin(&guards[i]);
        for (size_t i = 0; i < LENGTH_OF(guards); i++)
            if (i != LENGTH_OF(guards) / 2)
                lull_rcu_guard_end(&guards[i]);
        ck_assert(!lull_rcu_grace_poll(lull_rcu_grace_start()));
        lull_rcu_guard_end(&guards[LENGTH_OF(guards) / 2]);
        lull_rcu_synchronize();
    }
}

TEST(scans_are_quick_again_after_a_peak_of_hazard_pointers)
{
    static _Atomic int objects[PEAK];

    scheme = &hazptr_scheme;
    expect_no_trace_of(hold_and_release_many);

    /* And the same slots protect again. */
    ck_assert_int_eq(lull_hazptr_acquire_many(held, PEAK), 0);
    for (size_t i = 0; i < PEAK; i += 97) {
        lull_hazptr_reset(held[i], &objects[i]);
        lull_hazptr_retire(&objects[i], count_up);
    }
    lull_hazptr_cleanup();
    for (size_t i = 0; i < PEAK; i += 97)
        REQUIRE(!objects[i]);
}

static lull_rcu_guard guards[PEAK / 4];

static void open_and_end_many(void)
{
    for (size_t i = 0; i < LENGTH_OF(guards); i++)
        lull_rcu_guard_begin(&guards[i]);
    for (size_t i = 0; i < LENGTH_OF(guards); i++)
        lull_rcu_guard_end(&guards[i]);
}

TEST(grace_periods_are_quick_again_after_a_peak_of_guards)
{
    scheme = &rcu_scheme;
    expect_no_trace_of(open_and_end_many);

    /* And the same records protect again. */
    lull_rcu_guard_begin(&guards[0]);
    ck_assert(!lull_rcu_grace_poll(lull_rcu_grace_start()));
    lull_rcu_guard_end(&guards[0]);
}

static void read_together(size_t index)
{
    (void)index;
    lull_rcu_lock();
    lull_rcu_unlock();
    lull_hazptr_release(lull_hazptr_acquire());
    pthread_barrier_wait(&together);
}

static void *protect_and_check(void *unused)
{
    static _Atomic int object;
    lull_hazptr *h = lull_hazptr_acquire();

    lull_hazptr_reset(h, &object);
    lull_hazptr_retire(&object, count_up);
    lull_hazptr_cleanup();
    lull_rcu_lock();
    REQUIRE(!object && !lull_rcu_grace_poll(lull_rcu_grace_start()));
    lull_rcu_unlock();
    return unused;
}

TEST(a_thread_that_follows_a_peak_of_threads_is_seen_by_writers)
{
    pthread_barrier_init(&together, NULL, 100);
    run_threads(100, read_together);
    lull_rcu_synchronize();
    lull_hazptr_retire(&deleted, count_up);
    lull_hazptr_cleanup();
    thread_join(thread_start(protect_and_check, NULL));
}
