/* Readers that keep arriving, and deleters that retire or block, stop nothing else. */
#include "tests/harness/harness.h"
#include "tests/harness/objects.h"
#include "tests/harness/sandbox.h"

#include <poll.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

#define PATIENT "LULL_STALL_TIMEOUT=1min "

/* Under each scheme, with one reclaimer and with several. */
#define TEST_ALL(id, settings)                                                                     \
    static void id##_body(void);                                                                   \
    TEST_BOTH_WITH(id, .env = (settings))                                                          \
    {                                                                                              \
        id##_body();                                                                               \
    }                                                                                              \
    TEST_BOTH_WITH(id##_with_four_reclaimers, .env = "LULL_RECLAIMERS=4 " settings)                \
    {                                                                                              \
        id##_body();                                                                               \
    }                                                                                              \
    static void id##_body(void)

static _Atomic bool stop;
static _Atomic int deleted;
static _Atomic unsigned flags;

static unsigned long pending(void)
{
    unsigned long gone = objects_deleted;

    return objects_made - gone;
}

static void retire(const struct scheme *to, void *p, void (*deleter)(void *))
{
    REQUIRE(!to->retire_sized(p, deleter, 0, flags));
}

static const struct scheme *other_scheme(void)
{
    return scheme == &rcu_scheme ? &hazptr_scheme : &rcu_scheme;
}

static void await_notice(void)
{
    int fd = lull_rcu_grace_fd();

    REQUIRE(poll(&(struct pollfd){fd, POLLIN, 0}, 1, 30000) == 1 && !close(fd));
}

/* Readers that keep arriving */

static void (*read_once)(void);

static void read_or_synchronize(size_t index)
{
    static _Atomic int reading;

    reading++;
    while (index && !stop)
        read_once();
    AWAIT(reading > 24);
    for (int i = 0; !index && i < 6; i++)
        lull_rcu_synchronize();
    stop = true;
}

static void open_a_guard(void)
{
    lull_rcu_guard guard;

    lull_rcu_guard_begin(&guard);
    lull_rcu_guard_end(&guard);
}

TEST(grace_periods_end_while_guards_keep_arriving)
{
    read_once = open_a_guard;
    run_threads(25, read_or_synchronize);
    ck_assert_uint_ge(stats_now().grace_periods, 6);
}

static void read_and_hint(void)
{
    lull_rcu_lock();
    lull_rcu_unlock();
    lull_rcu_idle();
}

TEST(grace_periods_end_while_readers_keep_waking)
{
    read_once = read_and_hint;
    run_threads(25, read_or_synchronize);
    ck_assert_uint_ge(stats_now().grace_periods, 6);
}

/* Deleters that retire */

static void delete_slowly(void *object)
{
    if (!stop)
        sleep_ms(1);
    object_delete(object);
}

static void pass_on(void *object)
{
    REQUIRE(!other_scheme()->retire(object, delete_slowly));
}

TEST_ALL(what_deleters_pass_on_counts_against_the_first_thread, PATIENT "LULL_MAX_PENDING=50")
{
    for (int i = 0; i < 300; i++) {
        flags = i % 100 < 50 ? LULL_RUN_ANYWHERE : 0;
        retire(scheme, object_new(), pass_on);
        REQUIRE(pending() <= 50);
    }
    stop = true;
    lull_drain();
}

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;

static void delete_or_try_later(void *object)
{
    if (!stop)
        retire(scheme, object, delete_or_try_later);
    else
        object_delete(object);
}

TEST_ALL(a_retire_returns_while_deleters_retire_themselves,
         "LULL_MAX_PENDING=100 LULL_STALL_TIMEOUT=50ms")
{
    for (int i = 0; i < 2000; i++)
        retire(scheme, object_new(), delete_or_try_later);
    stop = true;
    AWAIT(!pending());
    ck_assert_uint_gt(stats_now().stalls, 0);
}

TEST_BOTH_WITH(a_retire_returns_while_deleters_at_home_retire_themselves,
               .env = "LULL_MAX_PENDING=400 LULL_STALL_TIMEOUT=50ms",
               .prints = "passing its garbage limit")
{
    flags = LULL_RUN_ANYWHERE;
    for (int i = 0; i < 5000; i++)
        retire(scheme, object_new(), delete_or_try_later);
    stop = true;
    AWAIT(!pending());
}

static void multiply(void *unused)
{
    if (stop)
        return;
    /* The count stays about level, and far past the limit. */
    for (int children = stats_now().pending < 20000 ? 8 : 1; children; children--)
        retire(scheme, unused, multiply);
}

static void *retire_one_that_multiplies(void *unused)
{
    retire(scheme, NULL, multiply);
    return unused;
}

TEST_ALL(others_get_their_turn_beside_deleters_that_fan_out, "LULL_MAX_PENDING=100")
{
    /* First, so that the other thread does not leave us its account. */
    scheme->retire(&deleted, count_up);
    thread_join(thread_start(retire_one_that_multiplies, NULL));
    AWAIT(stats_now().pending > 10000);
    for (int i = 2; i <= 20; i++) {
        await_notice();
        scheme->retire(&deleted, count_up);
        AWAIT(deleted == i);
    }
    stop = true;
    lull_drain();
}

static void retire_leaves(void *object)
{
    for (int i = 0; i < 100; i++)
        retire(scheme, &deleted, count_up);
    object_delete(object);
}

TEST_ALL(a_thread_whose_deleters_fan_out_is_held_at_its_limit, PATIENT "LULL_MAX_PENDING=200")
{
    for (int i = 0; i < 2000; i++) {
        retire(scheme, object_new(), retire_leaves);
        REQUIRE(pending() <= 200);
    }
    AWAIT(deleted == 200000);
}

static void retire_new_leaves(void *unused)
{
    (void)unused;
    for (int i = 0; i < 100; i++)
        retire(scheme, object_new(), object_delete);
}

TEST_BOTH_WITH(deleters_that_fan_out_at_home_use_up_the_threads_credit,
               .env = PATIENT "LULL_MAX_PENDING=8000 LULL_MAX_DELAY=1min", .seconds = 300)
{
    flags = LULL_RUN_ANYWHERE;
    for (int i = 0; i < 12000; i++) {
        retire(scheme, NULL, retire_new_leaves);
        REQUIRE(pending() <= 2 * 8000);
        /* So that the first batches are ripe, and lent to us, before we are at the limit. */
        if (i == 2500)
            linger();
    }
    lull_drain();
}

/* The pointer is the number of deleters that are still to come. */
static void pass_down(void *left)
{
    if (left)
        retire(scheme, (void *)((uintptr_t)left - 1), pass_down);
    else
        deleted++;
}

TEST_ALL(objects_that_pass_through_many_deleters_are_bounded, "LULL_MAX_PENDING=1000")
{
    for (int i = 0; i < 4000; i++) {
        flags = i < 2000 ? 0 : LULL_RUN_ANYWHERE;
        retire(scheme, (void *)100, pass_down);
        REQUIRE(i - deleted <= 1000);
    }
    lull_drain();
}

static void pass_to_rcu(void *counter)
{
    lull_rcu_retire(counter, count_up);
}

/* With room for ten, each ten retires would wait for a pass of their own. */
TEST_WITH(what_deleters_left_behind_a_stalled_reader_does_not_take_a_threads_room,
          .env = "LULL_MAX_PENDING=4000 LULL_STALL_TIMEOUT=50ms", .prints = "garbage limit")
{
    static _Atomic int stuck;
    struct parked_reader reader;

    reader_park(&reader, NULL);
    for (int i = 0; i < 3990; i++)
        lull_hazptr_retire(&stuck, pass_to_rcu);
    lull_hazptr_cleanup();
    linger();

    uint64_t scans = stats_now().scans;

    for (int i = 0; i < 20000; i++)
        lull_hazptr_retire(&deleted, count_up);
    ck_assert_uint_le(stats_now().scans - scans, 1000);
    reader_release(&reader);
    lull_drain();
}

static _Thread_local bool is_retiring;

static void expect_no_retire_around(void *counter)
{
    REQUIRE(!is_retiring);
    count_up(counter);
}

static void retire_one_that_may_run_anywhere(void *counter)
{
    REQUIRE(!scheme->retire_sized(counter, expect_no_retire_around, 0, LULL_RUN_ANYWHERE));
}

/* The flag speaks for the thread that passed it, and for the locks that that thread may hold. */
TEST_BOTH_WITH(what_an_ordinary_deleter_retires_does_not_run_in_the_first_threads_retire,
               .env = PATIENT "LULL_MAX_PENDING=200 LULL_RECLAIMERS=0")
{
    retire(scheme, &deleted, retire_one_that_may_run_anywhere);
    scheme->flush();
    is_retiring = true;
    for (int i = 0; i < 1000; i++)
        REQUIRE(!scheme->retire(malloc(1), free));
    is_retiring = false;
    lull_drain();
    ck_assert_int_eq(deleted, 1);
}

/* Chains */

static void continue_chain(void *unused)
{
    if (++deleted < 3000)
        retire(deleted % 3 ? scheme : other_scheme(), unused, continue_chain);
}

TEST_ALL(a_link_of_a_chain_does_not_wait_for_the_delay, "LULL_MAX_DELAY=1min LULL_BATCH=2")
{
    retire(scheme, object_new(), object_delete);
    retire(scheme, NULL, continue_chain);
    AWAIT(deleted == 3000);
}

TEST_BOTH_WITH(a_poller_follows_a_chain, .env = "LULL_RECLAIMERS=0")
{
    int polls = 0;

    retire(scheme, NULL, continue_chain);
    for (int ms; (ms = lull_poll(SIZE_MAX)) >= 0; polls++)
        sleep_ms(ms);
    ck_assert_int_eq(deleted, 3000);
    ck_assert_int_le(polls, 3000);
}

static void retire_for_ever(void *unused)
{
    deleted++;
    if (!stop)
        retire(scheme, unused, retire_for_ever);
}

TEST_ALL(a_deleter_that_retires_itself_for_ever_leaves_the_core_to_others, "")
{
    retire(scheme, NULL, retire_for_ever);
    AWAIT(deleted > 100);

    double start = seconds_now();
    clock_t used = clock();

    sleep_ms(400);
    ck_assert((double)(clock() - used) / CLOCKS_PER_SEC < (seconds_now() - start) / 2);
    stop = true;
    lull_drain();
}

/* A blocked deleter */

static _Atomic int blocked;

static void block(void *unused)
{
    (void)unused;
    blocked++;
    pthread_mutex_lock(&mutex);
    pthread_mutex_unlock(&mutex);
}

static void *retire_many_that_block(void *count)
{
    for (uintptr_t i = 0; i < (uintptr_t)count; i++)
        scheme->retire(NULL, block);
    return NULL;
}

static void *retire_and_await(void *unused)
{
    for (int i = 0; i < 1000; i++)
        scheme->retire(object_new(), object_delete);
    AWAIT(!pending());
    return unused;
}

TEST_ALL(a_blocked_deleter_does_not_hold_up_a_later_threads_objects, "LULL_NUMA=off")
{
    pthread_mutex_lock(&mutex);
    thread_join(thread_start(retire_many_that_block, (void *)20000));
    AWAIT(blocked);
    thread_join(thread_start(retire_and_await, NULL));
    /* Nor does it cost a reclaimer for each batch. */
    linger();
    linger();
    ck_assert_int_le(blocked, 4);
    pthread_mutex_unlock(&mutex);
    lull_drain();
}

static void *retire_elsewhere_first(void *unused)
{
    other_scheme()->retire(&deleted, count_up);
    scheme->retire(object_new(), object_delete);
    AWAIT(!pending());
    return unused;
}

TEST_BOTH_WITH(a_later_thread_adds_nothing_to_its_predecessors_batches,
               .env = "LULL_NUMA=off LULL_MAX_DELAY=200ms")
{
    pthread_mutex_lock(&mutex);
    thread_join(thread_start(retire_many_that_block, (void *)50));
    thread_join(thread_start(retire_elsewhere_first, NULL));
    pthread_mutex_unlock(&mutex);
    lull_drain();
}

TEST_BOTH_WITH(a_later_thread_is_not_held_for_what_lies_behind_a_blocked_deleter,
               .env = "LULL_NUMA=off LULL_MAX_PENDING=2000 LULL_STALL_TIMEOUT=200ms")
{
    pthread_mutex_lock(&mutex);
    thread_join(thread_start(retire_many_that_block, (void *)1900));
    AWAIT(stats_now().stalls);

    uint64_t waited = stats_now().throttled_ns;

    thread_join(thread_start(retire_and_await, NULL));
    ck_assert_uint_eq(stats_now().throttled_ns, waited);
    pthread_mutex_unlock(&mutex);
    lull_drain();
}

static void block_one_and_stay(size_t index)
{
    static _Atomic int retired;

    if (index) {
        scheme->retire(NULL, block);
        retired++;
        AWAIT(stop);
        return;
    }
    AWAIT(retired == 100);

    double start = seconds_now();

    retire_and_await(NULL);
    /* One more reclaimer in each 50 ms would need five seconds. */
    REQUIRE(seconds_now() - start < 4 || SANITIZED || emulated());
    stop = true;
}

TEST_BOTH_WITH(many_blocked_deleters_hold_up_another_thread_little_longer_than_one, .env = PATIENT)
{
    pthread_mutex_lock(&mutex);
    run_threads(101, block_one_and_stay);
    pthread_mutex_unlock(&mutex);
    lull_drain();
}

static void run_alone(void *counter)
{
    static _Atomic int running;

    REQUIRE(!running++);
    if (!(deleted % 500))
        sleep_ms(1);
    count_up(counter);
    running--;
}

TEST_BOTH_WITH(one_threads_deleters_in_a_domain_run_one_at_a_time,
               .env = "LULL_RECLAIMERS=4 LULL_NUMA=off LULL_BATCH=64")
{
    for (int i = 1; i <= 50000; i++) {
        scheme->retire(&deleted, run_alone);
        if (!(i % 5000))
            scheme->flush();
    }
    ck_assert_int_eq(deleted, 50000);
}

TEST_BOTH(a_notice_needs_no_reclaimer_beside_a_blocked_one)
{
    if (SANITIZED || emulated())
        test_skip("a sanitizer or emulator needs threads of its own");
    pthread_mutex_lock(&mutex);
    scheme->retire(NULL, block);
    AWAIT(blocked);
    deny_threads();
    for (int i = 0; i < 20; i++)
        await_notice();
    pthread_mutex_unlock(&mutex);
}
