/* Garbage is bounded, and the bound never deadlocks a thread. */
#include "tests/harness/harness.h"
#include "tests/harness/objects.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define PATIENT "LULL_STALL_TIMEOUT=1min "

static struct parked_reader reader;
static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;

static unsigned long pending(void)
{
    unsigned long deleted = objects_deleted;

    return objects_made - deleted;
}

static void delete_slowly(void *object)
{
    for (double until = seconds_now() + 2e-6; seconds_now() < until;)
        continue;
    object_delete(object);
}

static void wait_for_the_limit(void *unused)
{
    (void)unused;
    AWAIT(pending() >= 65535);
    linger();
}

TEST_BOTH_WITH(the_default_bound_is_65536, .env = PATIENT)
{
    /* The first deleter lets the backlog build up, however slow this machine's retires are. */
    scheme->retire(NULL, wait_for_the_limit);
    for (int i = 0; i < 100000; i++) {
        scheme->retire(object_new(), delete_slowly);
        REQUIRE(pending() <= 65536);
    }
    ck_assert_uint_gt(stats_now().throttled_ns, 0);
    scheme->flush();
}

TEST_BOTH_WITH(the_bound_covers_both_ways_home, .env = PATIENT "LULL_MAX_PENDING=500")
{
    for (unsigned i = 0; i < 30000; i++) {
        scheme->retire_sized(object_new(), delete_slowly, 0, i % 3 ? LULL_RUN_ANYWHERE : 0);
        REQUIRE(pending() <= 500);
    }
    scheme->flush();
}

TEST_BOTH_WITH(a_bound_of_one_works, .env = PATIENT "LULL_MAX_PENDING=1")
{
    for (int i = 0; i < 100; i++) {
        scheme->retire(object_new(), object_delete);
        REQUIRE(pending() <= 1);
    }
}

TEST_BOTH_WITH(inside_sections_the_wait_moves_to_the_unlock, .env = PATIENT "LULL_MAX_PENDING=500")
{
    lull_rcu_domain *other = lull_rcu_domain_create();

    for (int i = 0; i < 30; i++) {
        lull_rcu_domain_lock(other);
        lull_rcu_lock();
        lull_rcu_lock();
        for (int j = 0; j < 700; j++)
            scheme->retire(object_new(), delete_slowly);
        lull_rcu_unlock();
        if (i % 2)
            lull_rcu_unlock();
        lull_rcu_domain_unlock(other);
        if (i % 2 == 0)
            lull_rcu_unlock();
        REQUIRE(pending() <= 500);
    }
    scheme->flush();
}

TEST_WITH(inside_guards_the_wait_moves_to_their_end, .env = PATIENT "LULL_MAX_PENDING=500")
{
    for (int i = 0; i < 30; i++) {
        lull_rcu_guard guard;

        lull_rcu_guard_begin(&guard);
        for (int j = 0; j < 700; j++)
            lull_rcu_retire(object_new(), delete_slowly);
        lull_rcu_guard_end(&guard);
        REQUIRE(pending() <= 500);
    }
    lull_rcu_barrier();
}

TEST_WITH(cohorts_share_their_domains_bound, .env = PATIENT "LULL_MAX_PENDING=500")
{
    lull_hazptr_cohort *cohorts[50];

    for (size_t i = 0; i < LENGTH_OF(cohorts); i++)
        cohorts[i] = lull_hazptr_cohort_create(lull_hazptr_default_domain());
    for (size_t i = 0; i < 20000; i++) {
        lull_hazptr_cohort_retire(cohorts[i % LENGTH_OF(cohorts)], object_new(), delete_slowly);
        REQUIRE(pending() <= 500);
    }
    lull_hazptr_cleanup();
}

static void *retire_fifty(void *unused)
{
    for (int i = 0; i < 50; i++)
        scheme->retire(object_new(), delete_slowly);
    return unused;
}

TEST_BOTH_WITH(a_stream_of_short_threads_is_bounded_too,
               .env = PATIENT "LULL_MAX_PENDING=500 LULL_MAX_DELAY=1min LULL_NUMA=off")
{
    for (int i = 0; i < 200; i++) {
        thread_join(thread_start(retire_fifty, NULL));
        REQUIRE(pending() <= 500);
    }
    scheme->flush();
}

static void delete_very_slowly(void *object)
{
    sleep_ms(10);
    object_delete(object);
}

TEST_BOTH_WITH(large_objects_are_bounded_in_bytes, .env = PATIENT)
{
    for (int i = 0; i < 20; i++) {
        scheme->retire_sized(object_new(), delete_very_slowly, 20 << 20, 0);
        REQUIRE(pending() * 20 <= 64);
    }
    scheme->flush();
}

static void delete_under_lock(void *object)
{
    pthread_mutex_lock(&mutex);
    object_delete(object);
    pthread_mutex_unlock(&mutex);
}

TEST_BOTH_WITH(an_object_above_the_limit_makes_the_next_retire_wait_and_not_its_own, .env = PATIENT)
{
    pthread_mutex_lock(&mutex);
    scheme->retire_sized(object_new(), delete_under_lock, SIZE_MAX, 0);
    pthread_mutex_unlock(&mutex);
    for (int i = 0; i < 5; i++) {
        scheme->retire_sized(object_new(), delete_very_slowly, 100 << 20, 0);
        REQUIRE(pending() <= 1);
    }
    scheme->retire(object_new(), delete_very_slowly);
    ck_assert_uint_le(pending(), 1);
}

static void retire_blocks(int count, size_t size)
{
    while (count--)
        REQUIRE(!scheme->retire(malloc(size), free));
}

/* Without LULL_BATCH, one slow free() would shorten the thread's steps, and blocks would go. */
TEST_BOTH_WITH(blocks_that_are_retired_with_free_count_in_bytes,
               .env = "LULL_MAX_DELAY=1min LULL_BATCH=16384")
{
    retire_blocks(1, 5000);
    if (!stats_now().pending_bytes)
        test_skip("this allocator cannot be asked for the size of a block");
    scheme->flush();

    /* Small ones are sampled. */
    retire_blocks(5000, 100);
    ck_assert_uint_ge(stats_now().pending_bytes, 5000 * 100);
    ck_assert_uint_le(stats_now().pending_bytes, 5000 * 130);
    retire_blocks(100, 2000);
    scheme->flush();

    /* Once a large one has been met, none is missed among the small. */
    for (int i = 0; i < 20; i++) {
        retire_blocks(99, 10);
        retire_blocks(1, 100000);
    }
    ck_assert_uint_ge(stats_now().pending_bytes, 20 * 100000);
    ck_assert_uint_le(stats_now().pending_bytes, 22 * 100000);
    scheme->flush();
    ck_assert_uint_eq(stats_now().pending_bytes, 0);
}

TEST_WITH(protected_objects_do_not_count, .env = PATIENT "LULL_MAX_PENDING=100")
{
    static lull_hazptr *h[1000];

    ck_assert_int_eq(lull_hazptr_acquire_many(h, LENGTH_OF(h)), 0);
    for (size_t i = 0; i < LENGTH_OF(h); i++) {
        struct object *object = object_new();

        lull_hazptr_reset(h[i], object);
        lull_hazptr_retire_sized(object, object_delete, 1 << 20, 0);
    }
    ck_assert_uint_eq(objects_deleted, 0);
    lull_hazptr_release_many(h, LENGTH_OF(h));
    AWAIT(objects_deleted == LENGTH_OF(h));
}

TEST_WITH(a_stalled_reader_is_waited_for_once_and_the_bound_returns,
          .env = "LULL_MAX_PENDING=500 LULL_STALL_TIMEOUT=1s",
          .prints = "passing its garbage limit")
{
    reader_park(&reader, NULL);
    for (int i = 0; i < 1000; i++)
        lull_rcu_retire(object_new(), object_delete);

    uint64_t waited = stats_now().throttled_ns;

    for (int i = 0; i < 20000; i++)
        lull_rcu_retire(object_new(), object_delete);
    ck_assert_uint_eq(stats_now().throttled_ns, waited);
    ck_assert_uint_eq(objects_deleted, 0);

    reader_release(&reader);
    lull_rcu_barrier();
    for (int i = 0; i < 20000; i++) {
        lull_rcu_retire(object_new(), delete_slowly);
        REQUIRE(pending() <= 500);
    }
    lull_rcu_barrier();
}

static void pass_on(void *object)
{
    REQUIRE(!lull_hazptr_retire(object, delete_slowly));
}

TEST_WITH(deleters_that_retire_do_not_let_garbage_escape_the_bound,
          .env = PATIENT "LULL_MAX_PENDING=500")
{
    for (int i = 0; i < 200000; i++) {
        lull_rcu_retire(object_new(), pass_on);
        REQUIRE(pending() <= 10000);
    }
    lull_drain();
}

static _Atomic long delay_ms;

static void delete_after_delay(void *object)
{
    if (delay_ms)
        sleep_ms(delay_ms);
    object_delete(object);
}

TEST_WITH(the_bound_returns_after_many_give_ups,
          .env = "LULL_MAX_PENDING=8 LULL_STALL_TIMEOUT=400ms")
{
    /* Each of these outlasts the patience that the one before left. */
    for (delay_ms = 480; delay_ms > 5; delay_ms = delay_ms / 4)
        for (unsigned long before = objects_deleted; objects_deleted == before; usleep(500))
            lull_rcu_retire(object_new(), delete_after_delay);
    delay_ms = 3;
    for (double end = seconds_now() + 30; pending() > 8; usleep(500)) {
        REQUIRE(seconds_now() < end);
        lull_rcu_retire(object_new(), delete_after_delay);
    }
    lull_rcu_barrier();
}

TEST_BOTH_WITH(retiring_under_a_lock_that_deleters_want_makes_progress,
               .env = "LULL_MAX_PENDING=100 LULL_STALL_TIMEOUT=200ms")
{
    for (int i = 0; i < 100; i++) {
        pthread_mutex_lock(&mutex);
        for (int j = 0; j < 200; j++)
            scheme->retire(object_new(), delete_under_lock);
        pthread_mutex_unlock(&mutex);
        sleep_ms(1);
    }
    AWAIT(!pending());
}

static _Atomic bool limit_reported;

static void log_under_lock(void *unused, const char *line)
{
    (void)unused;
    pthread_mutex_lock(&mutex);
    limit_reported |= strstr(line, "garbage limit") != NULL;
    pthread_mutex_unlock(&mutex);
}

static void retire_under_the_loggers_lock(void)
{
    lull_log_set(log_under_lock, NULL);
    pthread_mutex_lock(&mutex);
    for (int i = 0; i < 200; i++)
        scheme->retire(object_new(), delete_under_lock);
    pthread_mutex_unlock(&mutex);
}

TEST_BOTH_WITH(retiring_under_a_lock_that_the_logger_wants_makes_progress,
               .env = "LULL_MAX_PENDING=100 LULL_STALL_TIMEOUT=50ms")
{
    retire_under_the_loggers_lock();
    AWAIT(limit_reported && !pending());
}

TEST_BOTH_WITH(a_retire_leaves_its_report_to_the_next_poll,
               .env = "LULL_MAX_PENDING=100 LULL_STALL_TIMEOUT=50ms LULL_RECLAIMERS=0")
{
    retire_under_the_loggers_lock();
    ck_assert(!limit_reported);
    lull_poll(0);
    ck_assert(limit_reported);
}

TEST_BOTH_WITH(a_report_that_nobody_polls_for_is_written_at_exit, .prints = "garbage limit",
               .env = "LULL_MAX_PENDING=100 LULL_STALL_TIMEOUT=50ms LULL_RECLAIMERS=0")
{
    retire_under_the_loggers_lock();
    ck_assert(!limit_reported);
}

static _Atomic bool blocked_reader_inside;

static void *read_then_lock(void *unused)
{
    lull_rcu_lock();
    blocked_reader_inside = true;
    pthread_mutex_lock(&mutex);
    pthread_mutex_unlock(&mutex);
    lull_rcu_unlock();
    return unused;
}

static void keep_reclaimer_busy(void)
{
    while (pending() < 2000) {
        lull_hazptr_retire(malloc(1), free);
        sleep_ms(1);
    }
}

/* Progress elsewhere on the node must not be mistaken for our own. */
TEST_WITH(retiring_under_a_lock_that_a_reader_wants_makes_progress,
          .env = "LULL_MAX_PENDING=100 LULL_STALL_TIMEOUT=100ms")
{
    struct call elsewhere;

    pthread_mutex_lock(&mutex);
    pthread_t thread = thread_start(read_then_lock, NULL);

    AWAIT(blocked_reader_inside);
    call_start(&elsewhere, keep_reclaimer_busy);
    for (int i = 0; i < 2000; i++)
        lull_rcu_retire(object_new(), object_delete);
    call_finish(&elsewhere);
    pthread_mutex_unlock(&mutex);
    thread_join(thread);
    AWAIT(!pending());
}

static _Atomic bool flooding = true;

static void free_slowly(void *p)
{
    for (double until = seconds_now() + 2e-6; flooding && seconds_now() < until;)
        continue;
    free(p);
}

static void flood(size_t index)
{
    if (index == 8) {
        AWAIT(stats_now().throttled_ns);
        sleep_ms(500);
        flooding = false;
    }
    while (flooding) {
        if (index % 2)
            lull_rcu_lock();
        REQUIRE(!scheme->retire(memset(malloc(64), 1, 64), free_slowly));
        if (index % 2)
            lull_rcu_unlock();
    }
}

TEST_BOTH_WITH(eight_threads_flat_out_stay_within_the_bound, .env = PATIENT "LULL_NUMA=off")
{
    run_threads(9, flood);
    ck_assert_uint_le(stats_now().pending, 8 * 65536);
    lull_drain();
}

static void do_nothing(void *unused)
{
    (void)unused;
}

TEST(a_thread_whose_objects_are_known_to_be_small_asks_for_few_passes)
{
    if (SANITIZED || emulated())
        test_skip("deleters are slow here, which rightly makes the steps short");

    double began = seconds_now();

    for (int i = 0; i < 400000; i++) {
        for (double until = seconds_now() + 1e-6; seconds_now() < until;)
            continue;
        REQUIRE(!lull_rcu_retire_sized(NULL, do_nothing, 32, LULL_RUN_ANYWHERE));
    }
    /* Beside those that come by the clock. */
    ck_assert_uint_le(stats_now().grace_periods, 800 + (uint64_t)(100 * (seconds_now() - began)));
}
