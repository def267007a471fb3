/* The promises that hold for RCU and hazard pointers alike. */
#include "tests/harness/harness.h"
#include "tests/harness/objects.h"

#include <errno.h>
#include <sched.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <unistd.h>

static _Atomic int deleted;
static _Atomic pid_t ran_on;
static struct parked_reader reader;

static void note_thread(void *unused)
{
    (void)unused;
    ran_on = gettid();
}

static void retire_objects(int count, unsigned flags)
{
    while (count--)
        REQUIRE(!scheme->retire_sized(object_new(), object_delete, 0, flags));
}

/* Exactly once, and soon */

TEST_BOTH(one_retire_and_then_silence_is_reclaimed)
{
    for (int round = 1; round <= 3; round++) {
        scheme->retire(&deleted, count_up);
        AWAIT(deleted == round);
        /* The next round finds the reclaimer asleep, and the last finds it gone. */
        if (round == 1)
            linger();
        else if (round == 2)
            AWAIT(!threads_named("lull-", NULL, 0));
    }
}

/* Retires land at every point of the reclaimer's way to sleep. */
TEST_BOTH_WITH(no_wake_up_is_lost, .env = "LULL_MAX_DELAY=100us")
{
    uint64_t seed = 1;
    double end = seconds_now() + 0.5;

    for (int round = 1; seconds_now() < end; round++) {
        scheme->retire(&deleted, count_up);
        for (double limit = seconds_now() + 30; deleted != round; sched_yield())
            REQUIRE(seconds_now() < limit);
        for (double until = seconds_now() + (double)(random_next(&seed) % 400) / 1e6;
             seconds_now() < until;)
            continue;
    }
}

TEST_BOTH(the_reclaimer_takes_over_from_an_owner_that_goes_quiet)
{
    retire_objects(100000, LULL_RUN_ANYWHERE);
    AWAIT(objects_deleted == 100000);
}

TEST_BOTH_WITH(a_full_batch_does_not_wait_for_the_delay,
               .env = "LULL_BATCH=100 LULL_MAX_DELAY=1min")
{
    retire_objects(99, 0);
    linger();
    ck_assert_uint_eq(objects_deleted, 0);
    retire_objects(1, 0);
    AWAIT(objects_deleted == 100);
}

TEST_BOTH_WITH(batches_from_another_cpu_go_though_a_reader_falls_silent,
               .env = "LULL_BATCH=100 LULL_MAX_DELAY=1min LULL_RECLAIMER_CPUS=0")
{
    cpu_set_t others;

    REQUIRE(!sched_getaffinity(0, sizeof(others), &others));
    CPU_CLR(0, &others);
    if (sched_setaffinity(0, sizeof(others), &others))
        test_skip("there is only one CPU");
    for (unsigned long round = 0; round < 30; round++) {
        lull_rcu_lock();
        lull_rcu_unlock();
        for (unsigned long batch = 0; batch <= round % 3; batch++)
            retire_objects(100, 0);
        AWAIT(objects_deleted == objects_made);
    }
}

static void retire_and_exit(size_t index)
{
    retire_objects(500, index % 2 ? LULL_RUN_ANYWHERE : 0);
}

TEST_BOTH_WITH(flush_waits_for_exited_threads_objects, .env = "LULL_MAX_DELAY=1min")
{
    run_threads(8, retire_and_exit);
    scheme->flush();
    ck_assert_uint_eq(objects_deleted, 4000);
}

static int plain_result;

static void delete_slowly(void *started)
{
    count_up(started);
    linger();
    plain_result = 1;
}

TEST_BOTH(flush_waits_for_a_deleter_that_is_already_running)
{
    scheme->retire(&deleted, delete_slowly);
    AWAIT(deleted);
    scheme->flush();
    ck_assert_int_eq(plain_result, 1);
}

static _Atomic bool in_home_deleter, home_deleter_done;
static _Thread_local bool is_owner;

static void dawdle_at_home(void *unused)
{
    (void)unused;
    if (is_owner && !atomic_exchange(&in_home_deleter, true)) {
        linger();
        home_deleter_done = true;
    }
    deleted++;
}

static void *retire_until_one_goes_home(void *retired)
{
    is_owner = true;
    while (!in_home_deleter) {
        scheme->retire_sized(NULL, dawdle_at_home, 0, LULL_RUN_ANYWHERE);
        ++*(int *)retired;
    }
    return NULL;
}

TEST_BOTH(flush_waits_for_a_deleter_that_is_running_at_home)
{
    int retired = 0;
    pthread_t owner = thread_start(retire_until_one_goes_home, &retired);

    AWAIT(in_home_deleter);
    scheme->flush();
    ck_assert(home_deleter_done);
    thread_join(owner);
    scheme->flush();
    ck_assert_int_eq(deleted, retired);
}

/* Where deleters run, and what they may do */

static void refuse_owner(void *object)
{
    REQUIRE(!is_owner);
    object_delete(object);
}

TEST_BOTH_WITH(an_ordinary_deleter_never_runs_inside_retire_or_unlock, .env = "LULL_MAX_PENDING=64")
{
    is_owner = true;
    for (int i = 0; i < 5000; i++) {
        lull_rcu_lock();
        scheme->retire(object_new(), refuse_owner);
        lull_rcu_unlock();
        scheme->retire(object_new(), refuse_owner);
    }
    AWAIT(objects_deleted == 10000);
}

static void do_everything(void *counter)
{
    lull_rcu_domain *rcu = lull_rcu_domain_create();
    lull_hazptr_domain *hazptr = lull_hazptr_domain_create(NULL);
    _Atomic int inner = 0;

    lull_rcu_lock();
    lull_hazptr_release(lull_hazptr_acquire());
    lull_rcu_unlock();
    lull_rcu_synchronize();
    lull_rcu_domain_retire(rcu, &inner, count_up);
    lull_hazptr_domain_retire(hazptr, &inner, count_up);
    lull_rcu_domain_destroy(rcu);
    lull_hazptr_domain_destroy(hazptr);
    REQUIRE(inner == 2);
    /* Far past the limit, and with nobody else to reclaim them. */
    retire_objects(1000, 0);
    count_up(counter);
}

TEST_BOTH_WITH(a_deleter_may_read_retire_synchronize_and_destroy, .env = "LULL_MAX_PENDING=64")
{
    scheme->retire(&deleted, do_everything);
    AWAIT(deleted == 1 && objects_deleted == 1000);
    ck_assert_uint_eq(stats_now().stalls, 0);
}

static void retire_child_anywhere(void *object)
{
    object_delete(object);
    retire_objects(1, LULL_RUN_ANYWHERE);
}

TEST_BOTH(a_deleter_at_home_may_retire)
{
    for (int i = 0; i < 100000; i++)
        scheme->retire_sized(object_new(), retire_child_anywhere, 0, LULL_RUN_ANYWHERE);
    lull_drain();
    ck_assert_uint_eq(objects_deleted, 200000);
}

static void wait_for_domain(void *domain)
{
    deleted++;
    lull_rcu_domain_synchronize(domain);
}

TEST_BOTH(a_deleter_stuck_behind_a_reader_holds_up_no_other_domain)
{
    lull_rcu_domain *stalled = lull_rcu_domain_create();
    lull_rcu_domain *victim = lull_rcu_domain_create();

    reader_park(&reader, stalled);
    lull_rcu_domain_retire(victim, stalled, wait_for_domain);
    AWAIT(deleted == 1);
    scheme->retire(&deleted, count_up);
    AWAIT(deleted == 2);
    reader_release(&reader);
}

static _Atomic bool unblock;

static void block(void *counter)
{
    count_up(counter);
    AWAIT(unblock);
}

TEST_BOTH_WITH(blocked_deleters_hold_up_their_own_queues_only, .env = "LULL_MAX_PENDING=64")
{
    for (int i = 0; i < 5; i++)
        lull_hazptr_cohort_retire(lull_hazptr_cohort_create(lull_hazptr_domain_create(NULL)),
                                  &deleted, block);
    is_owner = true;
    for (int i = 0; i < 1000; i++)
        scheme->retire(object_new(), refuse_owner);
    AWAIT(deleted == 5 && objects_deleted == 1000);
    unblock = true;
}

TEST_BOTH_WITH(with_every_reclaimer_blocked_deleters_still_stay_out_of_retire,
               .env = "LULL_MAX_PENDING=64 LULL_RECLAIMERS=16 LULL_STALL_TIMEOUT=20ms")
{
    for (int i = 0; i < 40; i++)
        lull_rcu_domain_retire(lull_rcu_domain_create(), &deleted, block);
    AWAIT(deleted >= 32);
    linger();
    linger();
    is_owner = true;
    for (int i = 0; i < 2000; i++) {
        scheme->retire(object_new(), refuse_owner);
        unblock = i >= 1000;
    }
    AWAIT(deleted == 40 && objects_deleted == 2000);
}

static void flush_from_deleter(void *unused)
{
    (void)unused;
    scheme->flush();
}

TEST_BOTH_WITH(flush_in_a_deleter_aborts, .aborts = "in a deleter of the same domain")
{
    scheme->retire(NULL, flush_from_deleter);
    scheme->flush();
}

TEST_BOTH(a_bad_retire_fails_and_leaves_the_object)
{
    ck_assert_int_eq(scheme->retire(&deleted, NULL), -EINVAL);
    ck_assert_int_eq(scheme->retire_sized(&deleted, count_up, 0, 2), -EINVAL);
    scheme->flush();
    ck_assert_int_eq(deleted, 0);
}

TEST_BOTH_WITH(a_bad_intrusive_retire_aborts, .aborts = "retire_node needs")
{
    scheme->retire_node(NULL, &deleted, count_up, 0, 0);
}

TEST_BOTH_WITH(debug_mode_catches_a_second_retire, .env = "LULL_DEBUG=on LULL_MAX_DELAY=1min",
               .aborts = "retired twice")
{
    scheme->retire(&deleted, count_up);
    scheme->retire(&deleted, count_up);
}

TEST_BOTH_WITH(debug_mode_allows_an_address_to_be_reused, .env = "LULL_DEBUG=on")
{
    for (int round = 0; round < 3; round++) {
        retire_objects(2000, LULL_RUN_ANYWHERE);
        scheme->retire(&deleted, count_up);
        scheme->flush();
    }
    ck_assert_int_eq(deleted, 3);
}

/* Leaving the host alone */

TEST(a_process_that_never_retires_has_no_extra_thread)
{
    size_t threads = threads_named("", NULL, 0);

    lull_rcu_lock();
    lull_rcu_unlock();
    lull_rcu_synchronize();
    lull_rcu_barrier();
    lull_rcu_grace_poll(lull_rcu_grace_start());
    lull_hazptr_release(lull_hazptr_acquire());
    lull_hazptr_cleanup();
    lull_fence_heavy(memory_order_seq_cst);
    ck_assert_uint_eq(threads_named("", NULL, 0), threads);
}

TEST_BOTH(with_nothing_pending_every_thread_of_lulls_ends)
{
    scheme->retire(NULL, note_thread);
    AWAIT(ran_on);
    ck_assert_int_ne(ran_on, gettid());
    AWAIT(!threads_named("lull-", NULL, 0));
}

static void clobber_errno(void *unused)
{
    (void)unused;
    errno = EILSEQ;
}

TEST_BOTH_WITH(no_call_disturbs_errno, .env = "LULL_MAX_PENDING=256")
{
    lull_rcu_guard guard;

    errno = EDOM;
    for (unsigned i = 0; i < 20000; i++)
        scheme->retire_sized(NULL, clobber_errno, 0, i % 8 ? LULL_RUN_ANYWHERE : 0);
    lull_rcu_guard_begin(&guard);
    lull_rcu_guard_end(&guard);
    lull_rcu_synchronize();
    scheme->flush();
    lull_poll(10);
    lull_drain();
    REQUIRE(errno == EDOM);
}

static cpu_set_t process_cpus;

static void check_inheritance(void *counter)
{
    cpu_set_t cpus;
    sigset_t blocked;

    REQUIRE(!sched_getaffinity(0, sizeof(cpus), &cpus));
    /* On several nodes the reclaimer has its own node's share. */
    REQUIRE(CPU_EQUAL(&cpus, &process_cpus) || !access("/sys/devices/system/node/node1", F_OK));
    REQUIRE(syscall(SYS_sched_getscheduler, 0) == SCHED_OTHER);
    pthread_sigmask(SIG_BLOCK, NULL, &blocked);
    REQUIRE(sigismember(&blocked, SIGTERM) && sigismember(&blocked, SIGRTMIN + 1));
    REQUIRE(!sigismember(&blocked, SIGSEGV));
    count_up(counter);
}

static void *retire_while_pinned(void *unused)
{
    cpu_set_t one;
    cpu_set_t after;
    sigset_t blocked;

    CPU_ZERO(&one);
    CPU_SET((size_t)sched_getcpu(), &one);
    REQUIRE(!sched_setaffinity(0, sizeof(one), &one));
    REQUIRE(!syscall(SYS_sched_setscheduler, 0, SCHED_BATCH, &(struct sched_param){0}));
    lull_rcu_retire(&deleted, check_inheritance);

    REQUIRE(!sched_getaffinity(0, sizeof(after), &after) && CPU_EQUAL(&one, &after));
    pthread_sigmask(SIG_BLOCK, NULL, &blocked);
    REQUIRE(!sigismember(&blocked, SIGTERM));
    return unused;
}

TEST(a_reclaimer_inherits_nothing_from_the_thread_that_starts_it)
{
    if (syscall(SYS_sched_getscheduler, 0) != SCHED_OTHER)
        test_skip("the tests are running under an unusual scheduling policy");
    ck_assert(!sched_getaffinity(0, sizeof(process_cpus), &process_cpus));
    thread_join(thread_start(retire_while_pinned, NULL));
    AWAIT(deleted);
}
