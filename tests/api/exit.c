/* The end of a thread or of the process: no crash, no hang and no growth. */
#include "tests/harness/harness.h"
#include "tests/harness/objects.h"

#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>
#if SANITIZED_ADDRESSES
#include <sanitizer/asan_interface.h>
#endif

static struct parked_reader reader;
static _Atomic int deleted;

static void use_everything(void)
{
    lull_hazptr *h = lull_hazptr_acquire();

    lull_rcu_lock();
    REQUIRE(!lull_rcu_retire(&deleted, count_up));
    lull_rcu_unlock();
    REQUIRE(h && !lull_hazptr_retire_sized(&deleted, count_up, 0, LULL_RUN_ANYWHERE));
    lull_hazptr_release(h);
}

static void *exit_inside_sections(void *domain)
{
    lull_rcu_lock();
    lull_rcu_lock();
    lull_rcu_domain_lock(domain);
    pthread_exit(NULL);
}

static void *expect_no_section(void *domain)
{
    REQUIRE(!lull_rcu_locked() && !lull_rcu_domain_locked(domain));
    lull_rcu_lock();
    lull_rcu_unlock();
    REQUIRE(!lull_rcu_locked());
    return NULL;
}

TEST(exiting_inside_a_section_ends_it)
{
    lull_rcu_domain *domain = lull_rcu_domain_create();

    thread_join(thread_start(exit_inside_sections, domain));
    ck_assert(lull_rcu_grace_poll(lull_rcu_grace_start()));
    thread_join(thread_start(expect_no_section, domain));
    lull_rcu_domain_destroy(domain);
}

TEST(cancellation_inside_a_section_ends_it)
{
    reader_park(&reader, NULL);
    lull_rcu_retire(&deleted, count_up);
    pthread_cancel(reader.thread);
    ck_assert_ptr_eq(thread_join(reader.thread), PTHREAD_CANCELED);
    AWAIT(deleted == 1);
}

static void pass_a_cancellation_point(void *counter)
{
    sleep_ms(1);
    count_up(counter);
}

TEST_WITH(cancellation_waits_for_the_end_of_a_wait_and_of_its_deleters,
          .env = "LULL_RECLAIMERS=0 LULL_STALL_TIMEOUT=10ms")
{
    struct call calls[3];

    reader_park(&reader, NULL);
    lull_rcu_retire(&deleted, pass_a_cancellation_point);
    for (size_t i = 0; i < LENGTH_OF(calls); i++) {
        call_start(&calls[i], i ? lull_rcu_synchronize : lull_rcu_barrier);
        pthread_cancel(calls[i].thread);
    }
    linger();
    reader_release(&reader);
    for (size_t i = 0; i < LENGTH_OF(calls); i++)
        call_finish(&calls[i]);
    ck_assert_int_eq(deleted, 1);
}

static _Thread_local bool is_owner;

static bool retires_returned;

static void test_for_cancellation(void *counter)
{
    pthread_testcancel();
    count_up(counter);
}

static void be_cancelled_at_home(void *counter)
{
    if (is_owner)
        pthread_cancel(pthread_self());
    is_owner = false;
    test_for_cancellation(counter);
}

static void *retire_until_cancelled(void *unused)
{
    for (is_owner = true; is_owner;)
        scheme->retire_sized(&deleted, be_cancelled_at_home, 8, LULL_RUN_ANYWHERE);
    for (int i = 0; i < 100000; i++)
        scheme->retire_sized(&deleted, test_for_cancellation, 8, LULL_RUN_ANYWHERE);
    retires_returned = true;
#if SANITIZED_ADDRESSES
    /* It does not see a cancellation unwind, and would keep the red zones of these frames. */
    __asan_handle_no_return();
#endif
    pthread_testcancel();
    return unused;
}

TEST_BOTH(a_deleter_at_home_does_not_make_retire_a_cancellation_point)
{
    ck_assert_ptr_eq(thread_join(thread_start(retire_until_cancelled, NULL)), PTHREAD_CANCELED);
    ck_assert(retires_returned);
    scheme->flush();
    ck_assert_uint_eq(stats_now().retired, (unsigned)deleted);
    ck_assert_uint_eq(stats_now().pending, 0);
}

static void *start_and_end(void *unused)
{
    use_everything();
    return unused;
}

TEST(threads_start_and_end_during_a_stalled_grace_period)
{
    struct call call;

    reader_park(&reader, NULL);
    call_start(&call, lull_rcu_synchronize);
    for (int i = 0; i < 100; i++)
        thread_join(thread_start(start_and_end, NULL));
    AWAIT(deleted == 100);
    reader_release(&reader);
    call_finish(&call);
    AWAIT(deleted == 200);
}

/* A key destructor that asks for every round, and calls lull from round `first` on. */
static pthread_key_t key;
static struct {
    uintptr_t first;
    void (*action)(void);
} late;

/* ThreadSanitizer has left the thread by the last round, which a call in the one before uses. */
enum {
    LAST_ROUND = PTHREAD_DESTRUCTOR_ITERATIONS - 2 * SANITIZED_THREADS
};

static void destroy_late(void *value)
{
    uintptr_t round = (uintptr_t)value;

    if (round >= late.first)
        late.action();
    if (round < LAST_ROUND)
        pthread_setspecific(key, (void *)(round + 1));
}

static void *arm_destructor(void *unused)
{
    pthread_setspecific(key, (void *)1);
    return unused;
}

static void run_late_caller(uintptr_t first, void (*action)(void))
{
    if (!late.action)
        REQUIRE(!pthread_key_create(&key, destroy_late));
    late.first = first;
    late.action = action;
    thread_join(thread_start(arm_destructor, NULL));
}

TEST(key_destructors_may_call_in_every_round)
{
    run_late_caller(1, use_everything);
    AWAIT(deleted == 2 * LAST_ROUND);
}

static void unlock_in_destructor(void *unused)
{
    (void)unused;
    REQUIRE(!lull_rcu_grace_poll(lull_rcu_grace_start()));
    lull_rcu_unlock();
    deleted++;
}

static void *leave_unlocking_to_destructor(void *unused)
{
    lull_rcu_lock();
    REQUIRE(!pthread_key_create(&key, unlock_in_destructor) && !pthread_setspecific(key, &key));
    return unused;
}

TEST(a_key_destructor_may_end_its_threads_section)
{
    thread_join(thread_start(leave_unlocking_to_destructor, NULL));
    ck_assert_int_eq(deleted, 1);
}

static void lock_for_good(void)
{
    lull_rcu_lock();
}

TEST(a_section_left_open_in_the_last_round_ends_with_its_thread)
{
    struct call call;

    run_late_caller(LAST_ROUND, lock_for_good);
    call_start(&call, lull_rcu_synchronize);
    call_finish(&call);
}

static lull_rcu_domain *late_domain;

static void lock_domain_for_good(void)
{
    lull_rcu_domain_lock(late_domain);
}

TEST(a_domain_may_be_destroyed_straight_after_joining_a_thread_that_left_a_section_open)
{
    for (int i = 0; i < 2000; i++) {
        late_domain = lull_rcu_domain_create();
        REQUIRE(late_domain);
        run_late_caller(LAST_ROUND, lock_domain_for_good);
        lull_rcu_domain_destroy(late_domain);
    }
}

/* The hazard pointers that threads are given show how many threads' worth of memory exists. */
static lull_hazptr *slots[2000];
static size_t distinct_slots;

static void note_slot(void)
{
    lull_hazptr *h = lull_hazptr_acquire();
    size_t i = 0;

    while (i < distinct_slots && slots[i] != h)
        i++;
    slots[i] = h;
    distinct_slots += i == distinct_slots;
    lull_hazptr_release(h);
    use_everything();
}

TEST_WITH(endless_short_threads_reuse_their_memory_even_when_they_call_last, .env = "LULL_NUMA=off")
{
    for (size_t i = 0; i < LENGTH_OF(slots) / 2; i++)
        run_late_caller(LAST_ROUND, note_slot);
    ck_assert_uint_le(distinct_slots, 100);
    AWAIT(deleted == LENGTH_OF(slots));
}

static void announce(void *unused)
{
    (void)unused;
    dprintf(STDERR_FILENO, "reclaimed after main\n");
}

static void skip_where_main_cannot_exit(void)
{
    if (SANITIZED || emulated())
        test_skip("the sanitizer or emulator keeps the process alive, or needs its main thread");
}

TEST_BOTH_WITH(pthread_exit_in_main_reclaims_and_then_ends_the_process,
               .prints = "reclaimed after main")
{
    skip_where_main_cannot_exit();
    scheme->retire(NULL, announce);
    pthread_exit(NULL);
}

TEST_WITH(pthread_exit_in_main_ends_the_process_though_garbage_is_stuck,
          .prints = "reclaimed after main")
{
    static lull_rcu_guard guard;

    skip_where_main_cannot_exit();
    lull_rcu_guard_begin(&guard);
    lull_rcu_retire(&deleted, count_up);
    lull_hazptr_reset(lull_hazptr_acquire(), &deleted);
    lull_hazptr_retire(&deleted, count_up);
    lull_hazptr_retire(NULL, announce);
    pthread_exit(NULL);
}

TEST_WITH(pthread_exit_in_main_reclaims_what_it_protected_until_then,
          .prints = "reclaimed after main")
{
    skip_where_main_cannot_exit();

    lull_hazptr *h = lull_hazptr_acquire();

    lull_hazptr_reset(h, &deleted);
    lull_hazptr_retire(&deleted, announce);
    /* By now scans for it are as far apart as they get. */
    sleep_ms(1400);
    lull_hazptr_release(h);
    pthread_exit(NULL);
}

static void call_at_exit(void)
{
    deleted = 0;
    use_everything();
    lull_rcu_synchronize();
    lull_rcu_barrier();
    lull_hazptr_cleanup();
    REQUIRE(deleted == 2);
    /* And without asking. */
    lull_rcu_retire(&deleted, count_up);
    AWAIT(deleted == 3);
    dprintf(STDERR_FILENO, "worked at exit\n");
}

TEST_WITH(exit_handlers_may_call_everything, .prints = "worked at exit")
{
    atexit(call_at_exit);
    use_everything();
    AWAIT(deleted == 2);
}

static bool in_destructor_test;

__attribute__((destructor)) static void call_in_destructor(void)
{
    if (in_destructor_test)
        call_at_exit();
}

TEST_WITH(static_destructors_may_be_the_first_to_call, .prints = "worked at exit")
{
    in_destructor_test = true;
}

static _Atomic bool torn_down;

static void tear_down(void)
{
    torn_down = true;
    linger();
}

static void need_the_program(void *unused)
{
    (void)unused;
    deleted++;
    sleep_ms(2);
    REQUIRE(!torn_down);
}

TEST_BOTH(reclaimers_hold_off_while_exit_tears_the_program_down)
{
    atexit(tear_down);
    for (int i = 0; i < 1000; i++)
        scheme->retire(NULL, need_the_program);
    AWAIT(deleted);
}

static void retire_while_torn_down(void)
{
    torn_down = true;
    for (int i = 0; i < 100; i++)
        REQUIRE(!scheme->retire_sized(NULL, need_the_program, 0, LULL_RUN_ANYWHERE));
}

TEST_BOTH_WITH(a_retire_runs_no_deleter_while_exit_tears_the_program_down, .env = "LULL_BATCH=4000")
{
    atexit(retire_while_torn_down);
    for (int i = 0; i < 1000; i++)
        REQUIRE(!scheme->retire_sized(NULL, need_the_program, 0, LULL_RUN_ANYWHERE));
    AWAIT(deleted);
    linger();
}

TEST_WITH(exit_does_not_wait_for_a_stalled_reader, .seconds = 20)
{
    static lull_rcu_guard guard;

    lull_rcu_guard_begin(&guard);
    lull_rcu_lock();
    ck_assert_int_eq(lull_rcu_retire(object_new(), object_delete), 0);
    linger();
}

/* Each link of the chain is retired to the other scheme by the deleter before it. */
static void continue_chain(void *object)
{
    object_delete(object);
    if (objects_made < 50)
        (objects_made % 2 ? lull_hazptr_retire : lull_rcu_retire)(object_new(), continue_chain);
}

TEST(drain_follows_chains_and_leaves_no_thread)
{
    for (int round = 0; round < 2; round++) {
        objects_made = objects_deleted = 0;
        lull_rcu_retire(object_new(), continue_chain);
        AWAIT(objects_deleted);
        lull_drain();
        ck_assert_uint_eq(objects_deleted, 50);
    }
    AWAIT(!threads_named("lull-", NULL, 0));
}

TEST(drain_leaves_a_protected_object_to_be_reclaimed_later)
{
    lull_hazptr *h = lull_hazptr_acquire();

    lull_hazptr_reset(h, &deleted);
    lull_hazptr_retire(&deleted, count_up);
    lull_drain();
    ck_assert_int_eq(deleted, 0);
    lull_hazptr_release(h);
    AWAIT(deleted == 1);
}

TEST_WITH(drain_inside_a_section_aborts, .aborts = "lull_drain inside a read section")
{
    lull_rcu_lock();
    lull_drain();
}
