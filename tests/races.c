/*
 * Interleavings too narrow to meet by chance. A thread is stopped at each race window of a call in
 * turn, while the test does what would hurt most there. Polling stands in for the reclaimers.
 */
#include "harness/harness.h"
#include "harness/objects.h"

#include <unistd.h>

#define BY_POLLING .env = "LULL_RECLAIMERS=0 LULL_MAX_DELAY=100us LULL_NUMA=off"

/* A thread that makes one call. */
struct runner {
    void (*call)(void);
    int windows_left;
    pthread_t thread;
    _Atomic bool stopped, released, returned;
};

static __thread struct runner *self;

void lull__race_window(void);

/* It goes on by itself in the end, because it may hold a lock that the test wants. */
void lull__race_window(void)
{
    if (!self || self->windows_left--)
        return;
    self->stopped = true;
    for (int waited = 0; !self->released && waited < 100; waited++)
        sleep_ms(1);
}

static void *run(void *runner)
{
    self = runner;
    self->call();
    self->returned = true;
    self = NULL;
    return NULL;
}

static void finish(struct runner *runner)
{
    runner->released = true;
    thread_join(runner->thread);
}

/* Start a call and stop it at a window, counted from 0. False if it returned without so many. */
static bool try_to_stop_at(struct runner *runner, int window, void (*call)(void))
{
    *runner = (struct runner){.call = call, .windows_left = window};
    runner->thread = thread_start(run, runner);
    AWAIT(runner->stopped || runner->returned);
    if (runner->stopped)
        return true;
    finish(runner);
    return false;
}

static bool stop_at(struct runner *runner, int window, void (*call)(void))
{
    bool stopped = try_to_stop_at(runner, window, call);

    ck_assert_msg(stopped || window, "the call has no window");
    return stopped;
}

static void fence_heavily(void)
{
    lull_fence_heavy(memory_order_seq_cst);
}

/* Late enough for a pass to be due, and for a queue that has not moved to count as quiet. */
static void make_a_pass(void)
{
    sleep_ms(1);
    lull_poll(SIZE_MAX);
}

static void retire_one(void)
{
    REQUIRE(!scheme->retire(object_new(), object_delete));
}

static void retire_one_for_home(void)
{
    REQUIRE(!scheme->retire_sized(object_new(), object_delete, 0, LULL_RUN_ANYWHERE));
}

static void expect_polling_to_reclaim_everything(void)
{
    AWAIT(lull_poll(SIZE_MAX) < 0);
    ck_assert_uint_eq(objects_deleted, objects_made);
}

TEST(a_heavy_fence_under_way_does_not_serve_a_later_caller)
{
    struct runner early;
    struct runner late;

    if (LULL_SYMMETRIC_FENCES)
        test_skip("symmetric fences are not shared");
    for (int window = 0; stop_at(&early, window, fence_heavily); window++) {
        uint64_t issued = stats_now().heavy_fences;

        ck_assert(stop_at(&late, 0, fence_heavily));
        finish(&early);
        finish(&late);
        ck_assert_uint_gt(stats_now().heavy_fences, issued);
    }
}

TEST(a_caller_that_outwaits_a_stopped_fence_issues_its_own)
{
    struct runner early;

    if (LULL_SYMMETRIC_FENCES)
        test_skip("symmetric fences are not shared");
    for (int window = 0; stop_at(&early, window, fence_heavily); window++) {
        uint64_t issued = stats_now().heavy_fences;

        fence_heavily();
        ck_assert_uint_gt(stats_now().heavy_fences, issued);
        finish(&early);
    }
}

/* Whether a fence was needed shows in no object on x86_64 but once in millions, so count them. */
static void expect_a_heavy_fence_from(void (*call)(void))
{
    uint64_t issued = stats_now().heavy_fences;

    if (LULL_SYMMETRIC_FENCES)
        test_skip("symmetric fences are not counted");
    call();
    ck_assert_uint_gt(stats_now().heavy_fences, issued);
}

static void synchronize_elsewhere(void)
{
    struct call call;

    call_start(&call, lull_rcu_synchronize);
    call_finish(&call);
}

TEST(each_grace_period_fences_for_a_silent_reader)
{
    lull_rcu_lock();
    lull_rcu_unlock();
    for (int i = 0; i < 3; i++)
        expect_a_heavy_fence_from(synchronize_elsewhere);
}

static void pass_elsewhere(void)
{
    struct call call;

    call_start(&call, make_a_pass);
    call_finish(&call);
}

static void note_heavy_fences(void *count)
{
    *(uint64_t *)count = stats_now().heavy_fences;
}

TEST_BOTH_WITH(a_pass_fences_before_it_reclaims_behind_a_silent_reader, BY_POLLING)
{
    uint64_t issued = stats_now().heavy_fences;
    uint64_t issued_before_deleter = 0;

    lull_rcu_lock();
    lull_rcu_unlock();
    ck_assert_int_eq(scheme->retire(&issued_before_deleter, note_heavy_fences), 0);
    expect_a_heavy_fence_from(pass_elsewhere);
    ck_assert_uint_gt(issued_before_deleter, issued);
}

TEST_WITH(a_cleanup_fences_before_it_scans, BY_POLLING)
{
    scheme = &hazptr_scheme;
    retire_one();
    expect_a_heavy_fence_from(lull_hazptr_cleanup);
}

/* With no reader, nothing else needs one. */
TEST_WITH(a_pass_fences_before_it_parks_a_queue, BY_POLLING)
{
    scheme = &rcu_scheme;
    retire_one();
    expect_a_heavy_fence_from(expect_polling_to_reclaim_everything);
}

TEST_WITH(a_retire_reopens_a_parked_queue, BY_POLLING)
{
    scheme = &rcu_scheme;
    for (int i = 0; i < 3; i++) {
        retire_one();
        expect_polling_to_reclaim_everything();
    }
}

/* Leave the caller with ripe objects on loan. */
static void earn_a_loan(void)
{
    for (int i = 0; i < 40; i++)
        retire_one_for_home();
    make_a_pass();
}

TEST_WITH(a_barrier_fences_before_it_takes_back_a_loan, BY_POLLING)
{
    scheme = &rcu_scheme;
    earn_a_loan();
    ck_assert_uint_eq(objects_deleted, 0);
    expect_a_heavy_fence_from(lull_rcu_barrier);
}

/* Stop `call` at each window. There, begin to read an object and retire it. */
static void retire_under_a_new_reader_during(void (*call)(void))
{
    lull_hazptr *h = lull_hazptr_acquire();
    struct runner runner;

    for (int window = 0; retire_one(), stop_at(&runner, window, call); window++) {
        _Atomic int deleted = 0;

        /* So that the section belongs to whichever grace period the call is about to wait for. */
        lull_rcu_grace_start();
        lull_rcu_lock();
        lull_hazptr_reset(h, &deleted);
        ck_assert_int_eq(scheme->retire(&deleted, count_up), 0);
        finish(&runner);
        for (int i = 0; i < 3; i++)
            pass_elsewhere();
        ck_assert_int_eq(deleted, 0);
        lull_hazptr_reset(h, NULL);
        lull_rcu_unlock();
        lull_rcu_idle();
        expect_polling_to_reclaim_everything();
        ck_assert_int_eq(deleted, 1);
    }
    lull_hazptr_release(h);
    expect_polling_to_reclaim_everything();
}

TEST_BOTH_WITH(a_pass_spares_what_is_retired_during_it, BY_POLLING)
{
    retire_under_a_new_reader_during(make_a_pass);
}

TEST_WITH(a_cleanup_spares_what_is_retired_during_it, BY_POLLING)
{
    scheme = &hazptr_scheme;
    retire_under_a_new_reader_during(lull_hazptr_cleanup);
}

/* Do what prepare() does without stopping at its windows. */
static void unobserved(void (*prepare)(void))
{
    struct runner *runner = self;

    self = NULL;
    prepare();
    self = runner;
}

static void open_a_queue(void)
{
    retire_one();
    make_a_pass();
}

static void retire_to_an_open_queue(void)
{
    unobserved(open_a_queue);
    retire_one();
}

/* One retire in four reclaims lent objects. */
static void retire_during_a_loan(void)
{
    unobserved(earn_a_loan);
    for (int i = 0; i < 4; i++)
        retire_one_for_home();
}

static void make_passes_during(void (*call)(void))
{
    struct runner owner;

    for (int window = 0; stop_at(&owner, window, call); window++) {
        for (int i = 0; i < 4; i++)
            make_a_pass();
        finish(&owner);
        expect_polling_to_reclaim_everything();
    }
    expect_polling_to_reclaim_everything();
}

TEST_BOTH_WITH(a_queue_is_not_parked_under_its_owner, BY_POLLING)
{
    make_passes_during(retire_to_an_open_queue);
}

TEST_BOTH_WITH(a_loan_is_not_taken_from_an_owner_at_work, BY_POLLING)
{
    make_passes_during(retire_during_a_loan);
}

TEST_BOTH_WITH(a_retire_that_ends_while_its_queue_is_being_closed_is_not_lost, BY_POLLING)
{
    struct runner owner;
    struct runner pass;
    int late = 0;

    for (int early = 0; stop_at(&owner, early, retire_to_an_open_queue);) {
        bool stopped = try_to_stop_at(&pass, late, make_a_pass);

        finish(&owner);
        if (stopped)
            finish(&pass);
        expect_polling_to_reclaim_everything();
        early += !stopped;
        late = stopped ? late + 1 : 0;
    }
    expect_polling_to_reclaim_everything();
}

static void use_everything(void)
{
    _Atomic int deleted = 0;

    alarm(10);
    lull_rcu_synchronize();
    REQUIRE(!scheme->retire(&deleted, count_up));
    lull_drain();
    REQUIRE(deleted == 1 && !stats_now().pending);
}

static void read_and_synchronize(void)
{
    lull_rcu_domain_lock(lull_rcu_default_domain());
    lull_rcu_domain_unlock(lull_rcu_default_domain());
    lull_rcu_synchronize();
}

TEST_BOTH_WITH(a_child_works_wherever_the_fork_cut_another_thread_off, BY_POLLING)
{
    void (*const calls[])(void) = {read_and_synchronize, retire_to_an_open_queue,
                                   retire_during_a_loan};
    struct runner runner;

    for (size_t i = 0; i < LENGTH_OF(calls); i++) {
        for (int window = 0; stop_at(&runner, window, calls[i]); window++) {
            ck_assert(passes_in_child(use_everything));
            finish(&runner);
            expect_polling_to_reclaim_everything();
        }
        expect_polling_to_reclaim_everything();
    }
}
