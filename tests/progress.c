/* Readers that keep arriving, and deleters that retire or block, stop nothing else. */
#include "harness/harness.h"
#include "harness/objects.h"
#include "harness/sandbox.h"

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
static unsigned flags;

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

TEST_BOTH_WITH(a_later_thread_is_not_held_for_what_lies_behind_a_blocked_deleter,
               .env = "LULL_NUMA=off LULL_MAX_PENDING=2000 LULL_STALL_TIMEOUT=200ms")
{
    pthread_mutex_lock(&mutex);
    thread_join(thread_start(retire_many_that_block, (void *)1900));
    AWAIT(stats_now().stalls);
    thread_join(thread_start(retire_and_await, NULL));
    ck_assert_uint_eq(stats_now().throttled_ns, 0);
    pthread_mutex_unlock(&mutex);
    lull_drain();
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
