/* Objects that go back to the thread that retired them: at its safe points, or as remains. */
#include "tests/harness/harness.h"
#include "tests/harness/objects.h"

#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

/* No tick comes, so no reclaimer takes over; and the tenth retire asks for a pass. */
#define NO_TICK "LULL_MAX_DELAY=1min LULL_BATCH=10 "

static _Thread_local bool is_home;
static _Atomic int at_home, away, others;

static void note_place(void *unused)
{
    (void)unused;
    is_home ? at_home++ : away++;
}

static void come_home(void)
{
    is_home = true;
    lull_safe_point();
    is_home = false;
}

static void retire_some(int count, void (*deleter)(void *))
{
    while (count--)
        REQUIRE(!scheme->retire(&at_home, deleter));
}

TEST_BOTH_WITH(ripe_objects_wait_for_their_threads_safe_point, .env = NO_TICK)
{
    come_home();
    retire_some(10, note_place);
    linger();
    ck_assert_int_eq(at_home + away, 0);
    errno = EDOM;
    come_home();
    ck_assert_int_eq(errno, EDOM);
    AWAIT((come_home(), at_home == 10));
    ck_assert_int_eq(away, 0);
}

TEST_BOTH(a_reclaimer_takes_over_from_a_thread_that_goes_quiet)
{
    for (int round = 1; round <= 3; round++) {
        come_home();
        retire_some(100, note_place);
        AWAIT(away == 100 * round);
    }
}

static void *retire_and_exit(void *unused)
{
    come_home();
    retire_some(10, note_place);
    return unused;
}

TEST_BOTH(and_from_one_that_exits)
{
    thread_join(thread_start(retire_and_exit, NULL));
    AWAIT(away == 10);
}

static void *retire_with_no_safe_point(void *unused)
{
    retire_some(10, note_place);
    AWAIT(away == 10);
    return unused;
}

static void *only_come_home(void *unused)
{
    come_home();
    return unused;
}

TEST_BOTH_WITH(the_next_thread_does_not_inherit_the_promise_to_come, .env = NO_TICK)
{
    thread_join(thread_start(only_come_home, NULL));
    thread_join(thread_start(retire_with_no_safe_point, NULL));
}

TEST_BOTH_WITH(a_thread_at_its_limit_does_not_wait_for_its_own_safe_point,
               .env = NO_TICK "LULL_MAX_PENDING=100 LULL_STALL_TIMEOUT=1min")
{
    come_home();
    for (int i = 1; i <= 2000; i++) {
        retire_some(1, note_place);
        REQUIRE(i - away <= 100);
    }
    ck_assert_int_eq(at_home, 0);
}

TEST_BOTH_WITH(a_poll_does_not_wait_for_a_safe_point,
               .env = NO_TICK "LULL_MAX_PENDING=100 LULL_RECLAIMERS=0")
{
    come_home();
    for (int i = 1; i <= 200; i++) {
        retire_some(10, note_place);
        lull_poll(SIZE_MAX);
        REQUIRE(10 * i - away <= 100);
    }
}

static void *flush(void *unused)
{
    scheme->flush();
    return unused;
}

TEST_BOTH_WITH(a_flush_does_not_wait_for_a_safe_point, .env = NO_TICK)
{
    come_home();
    retire_some(10, note_place);
    linger();
    thread_join(thread_start(flush, NULL));
    ck_assert_int_eq(away, 10);
}

TEST_BOTH_WITH(a_safe_point_inside_a_section_runs_nothing, .env = NO_TICK)
{
    lull_rcu_domain *domain = lull_rcu_domain_create();

    come_home();
    retire_some(10, note_place);
    lull_rcu_domain_lock(domain);
    linger();
    come_home();
    lull_rcu_domain_unlock(domain);
    ck_assert_int_eq(at_home + away, 0);
    AWAIT((come_home(), at_home == 10));
}

TEST_WITH(a_safe_point_runs_nothing_that_is_protected, .env = NO_TICK)
{
    struct parked_reader reader;
    lull_hazptr *h = lull_hazptr_acquire();

    come_home();
    reader_park(&reader, NULL);
    lull_hazptr_reset(h, &at_home);
    for (int i = 0; i < 10; i++)
        REQUIRE(!lull_rcu_retire(&at_home, note_place) &&
                !lull_hazptr_retire(&at_home, note_place));
    linger();
    come_home();
    ck_assert_int_eq(at_home + away, 0);
    reader_release(&reader);
    AWAIT((come_home(), at_home == 10));
}

static void use_all_of_lull(void *unused)
{
    lull_hazptr_cohort *cohort = lull_hazptr_cohort_create(lull_hazptr_domain_create(NULL));

    lull_rcu_lock();
    lull_rcu_unlock();
    lull_rcu_synchronize();
    lull_safe_point();
    for (int i = 0; i < 100; i++)
        REQUIRE(!lull_hazptr_cohort_retire(cohort, &others, count_up));
    lull_hazptr_cohort_destroy(cohort);
    note_place(unused);
}

TEST_BOTH_WITH(a_deleter_at_a_safe_point_may_do_what_any_deleter_may, .env = NO_TICK)
{
    come_home();
    retire_some(10, use_all_of_lull);
    AWAIT((come_home(), at_home + away == 10));
    ck_assert_int_gt(at_home, 0);
    ck_assert_int_eq(others, 1000);
}

static void take_long(void *unused)
{
    sleep_ms(2);
    note_place(unused);
}

TEST_BOTH_WITH(a_safe_point_leaves_slow_deleters_for_the_next, .env = NO_TICK)
{
    come_home();
    retire_some(10, take_long);
    for (int before = 0; before < 10; before = at_home) {
        AWAIT((come_home(), at_home > before));
        ck_assert_int_eq(at_home, before + 1);
    }
}

static void follow_chain(void *left)
{
    if (left)
        REQUIRE(!scheme->retire((void *)((uintptr_t)left - 1), follow_chain));
    else
        others++;
}

TEST_BOTH_WITH(a_chain_does_not_wait_for_safe_points, .env = NO_TICK)
{
    come_home();
    REQUIRE(!scheme->retire((void *)100, follow_chain));
    retire_some(9, note_place);
    AWAIT((come_home(), at_home + away == 9));
    retire_some(10, note_place);
    AWAIT(others == 1);
}

static void come_home_at_exit(void)
{
    come_home();
    if (at_home)
        _exit(EXIT_FAILURE);
}

static void exit_with_ripe_objects(void)
{
    REQUIRE(!atexit(come_home_at_exit));
    come_home();
    retire_some(10, note_place);
    linger();
    exit(EXIT_SUCCESS);
}

TEST_BOTH_WITH(exit_holds_safe_points_off_while_it_destroys_statics, .env = NO_TICK)
{
    ck_assert(passes_in_child(exit_with_ripe_objects));
}

/* Remains. The C++ headers make these calls for std::default_delete. */

static void destroy_and_release(void *p)
{
    others++;
    lull_abi_release(p, note_place);
}

static void expect_remains(void)
{
    if (SANITIZED_THREADS)
        test_skip("under ThreadSanitizer a deleter leaves no remains");
    for (int i = 0; i < 100; i++)
        REQUIRE(!scheme->retire_sized(&at_home, destroy_and_release, 10, 0));
    AWAIT(others == 100);
    linger();
    ck_assert_int_lt(at_home + away, 100);
}

TEST_BOTH_WITH(remains_are_pending_until_a_flush, .env = "LULL_MAX_DELAY=1min LULL_BATCH=100")
{
    expect_remains();
    ck_assert_uint_eq(stats_now().pending, (unsigned)(100 - away));
    ck_assert_uint_eq(stats_now().pending_bytes, (unsigned)(100 - away) * 10);
    thread_join(thread_start(flush, NULL));
    ck_assert_int_eq(away, 100);
    ck_assert_uint_eq(stats_now().reclaimed, 100);
    ck_assert_uint_eq(stats_now().pending_bytes, 0);
}

TEST_BOTH_WITH(or_until_their_thread_retires_more, .env = "LULL_MAX_DELAY=1min LULL_BATCH=100")
{
    static _Atomic int later;

    expect_remains();
    is_home = true;
    for (int i = 0; i < 5000; i++)
        REQUIRE(!scheme->retire(&later, count_up));
    ck_assert_int_gt(at_home, 0);
    ck_assert_int_eq(at_home + away, 100);
}

TEST_BOTH(a_reclaimer_frees_the_remains_of_a_thread_that_goes_quiet)
{
    retire_some(1000, destroy_and_release);
    AWAIT(away == 1000);
}

TEST_BOTH_WITH(remains_count_towards_the_limit, .env = "LULL_MAX_PENDING=400")
{
    is_home = true;
    for (int i = 1; i <= 20000; i++) {
        retire_some(1, destroy_and_release);
        REQUIRE(i - at_home - away <= 400);
    }
}
