/* Event loops: cookies, descriptors, the idle hint and running without reclaimers. */
#include "tests/harness/harness.h"
#include "tests/harness/objects.h"
#include "tests/harness/sandbox.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

#define THREADLESS "LULL_RECLAIMERS=0 "

static struct parked_reader reader;
static _Atomic int deleted;

static bool readable(int fd, int ms)
{
    return poll(&(struct pollfd){fd, POLLIN, 0}, 1, ms) == 1;
}

TEST(a_cookie_passes_when_earlier_readers_have_left_and_stays_passed)
{
    struct parked_reader later;

    reader_park(&reader, NULL);
    uint64_t cookie = lull_rcu_grace_start();

    reader_park(&later, NULL);
    for (int i = 0; i < 100; i++)
        REQUIRE(!lull_rcu_grace_poll(cookie));
    reader_release(&reader);
    ck_assert(lull_rcu_grace_poll(cookie));
    ck_assert(!lull_rcu_grace_poll(lull_rcu_grace_start()));
    ck_assert(lull_rcu_grace_poll(cookie));
    reader_release(&later);
}

TEST(a_cookie_waits_for_the_callers_own_section)
{
    lull_rcu_domain *domain = lull_rcu_domain_create();

    lull_rcu_domain_lock(domain);
    uint64_t cookie = lull_rcu_domain_grace_start(domain);

    ck_assert(!lull_rcu_domain_grace_poll(domain, cookie));
    lull_rcu_domain_unlock(domain);
    ck_assert(lull_rcu_domain_grace_poll(domain, cookie));
}

TEST_WITH(a_cookie_from_nowhere_aborts, .aborts = "is not a cookie")
{
    lull_rcu_grace_poll(UINT64_MAX);
}

TEST_WITH(epoll_sees_the_descriptor_only_after_the_reader_leaves, .env = "LULL_MAX_DELAY=1min")
{
    struct epoll_event event = {.events = EPOLLIN};
    int epoll = epoll_create1(0);

    reader_park(&reader, NULL);
    int fd = lull_rcu_grace_fd();

    ck_assert_int_ge(fd, 0);
    ck_assert(fcntl(fd, F_GETFD) & FD_CLOEXEC);
    ck_assert(!epoll_ctl(epoll, EPOLL_CTL_ADD, fd, &event));
    ck_assert_int_eq(epoll_wait(epoll, &event, 1, 100), 0);
    reader_release(&reader);
    ck_assert_int_eq(epoll_wait(epoll, &event, 1, 30000), 1);
    ck_assert_uint_eq(stats_now().retired, 0);
}

TEST(closing_a_descriptor_early_leaks_nothing_and_harms_no_other)
{
    lull_rcu_domain *domain = lull_rcu_domain_create();
    size_t before = open_descriptors();
    int ends[2];

    reader_park(&reader, domain);
    for (int i = 0; i < 50; i++)
        ck_assert(!close(lull_rcu_domain_grace_fd(domain)));
    ck_assert(!pipe(ends));
    reader_release(&reader);
    lull_rcu_domain_destroy(domain);
    ck_assert(!readable(ends[0], 0));
    ck_assert_uint_eq(open_descriptors(), before + 2);
}

/* Returns a grace descriptor, having closed it and lull's second one, which has the next number. */
static int close_both(lull_rcu_domain *domain)
{
    int fd = lull_rcu_domain_grace_fd(domain);

    REQUIRE(fd >= 0 && !close(fd) && !close(fd + 1));
    return fd;
}

TEST(a_number_that_the_program_has_closed_and_reused_is_left_alone)
{
    lull_rcu_lock();
    int fd = close_both(lull_rcu_default_domain());

    ck_assert(eventfd(0, 0) == fd && eventfd(0, 0) == fd + 1);
    lull_rcu_unlock();
    lull_rcu_barrier();
    ck_assert(!readable(fd + 1, 0) && !close(fd + 1));
}

TEST(nor_is_a_later_grace_descriptor_with_that_number_signalled_early)
{
    lull_rcu_domain *domain = lull_rcu_domain_create();

    /* The number becomes that of lull's second descriptor, and then that of the program's. */
    for (int shift = 0; shift < 2; shift++) {
        lull_rcu_domain_lock(domain);
        int first = close_both(domain);

        ck_assert(!shift || dup(0) == first);
        lull_rcu_lock();
        int fd = lull_rcu_grace_fd();

        lull_rcu_domain_unlock(domain);
        lull_rcu_domain_barrier(domain);
        ck_assert(fd == first + shift && !readable(fd, 0));
        lull_rcu_unlock();
        lull_rcu_barrier();
        ck_assert(readable(fd, 0) && !close(fd));
    }
}

TEST(a_descriptor_with_a_high_number_works)
{
    struct rlimit limit;

    getrlimit(RLIMIT_NOFILE, &limit);
    if (setrlimit(RLIMIT_NOFILE, &(struct rlimit){4000, limit.rlim_max}))
        test_skip("there cannot be that many descriptors");
    for (int fd = 0; fd < 3200;)
        REQUIRE((fd = lull_rcu_grace_fd()) >= 0 && (lull_rcu_barrier(), readable(fd, 0)));
}

static void take_none_of_the_first_three(void)
{
    for (int fd = 0; fd < 3; fd++)
        close(fd);
    lull_rcu_lock();
    REQUIRE(lull_rcu_grace_fd() > 2);
    for (int fd = 0; fd < 3; fd++)
        REQUIRE(fcntl(fd, F_GETFD) < 0);
}

TEST_WITH(no_descriptor_lands_on_a_closed_standard_one, .env = "LULL_RECLAIMERS=0")
{
    ck_assert(passes_in_child(take_none_of_the_first_three));
}

TEST(a_descriptor_that_the_program_has_filled_holds_up_no_other)
{
    lull_rcu_lock();
    ck_assert(!eventfd_write(lull_rcu_grace_fd(), UINT64_MAX - 1));
    int fd = lull_rcu_grace_fd();

    lull_rcu_unlock();
    ck_assert(readable(fd, 30000));
}

TEST(running_out_of_descriptors_is_an_error_that_leaks_none)
{
    struct rlimit limit;
    int next = dup(0);

    close(next);
    getrlimit(RLIMIT_NOFILE, &limit);
    setrlimit(RLIMIT_NOFILE, &(struct rlimit){(rlim_t)next + 1, limit.rlim_max});
    int result = lull_rcu_grace_fd();

    setrlimit(RLIMIT_NOFILE, &limit);
    ck_assert_int_eq(result, -EMFILE);
    ck_assert_int_eq(dup(0), next);
}

TEST(a_child_does_not_signal_its_parents_descriptor)
{
    reader_park(&reader, NULL);
    int fd = lull_rcu_grace_fd();

    ck_assert(passes_in_child(lull_rcu_barrier));
    ck_assert(!readable(fd, 50));
    reader_release(&reader);
    ck_assert(readable(fd, 30000));
}

enum {
    SLEEPERS = 4,
    ROUNDS = 300
};

static pthread_barrier_t turn;
static bool hinting;

/* Each round the sleepers read and go to sleep, and then the writer needs three grace periods. */
static void sleep_or_write(size_t index)
{
    for (int round = 0; round < ROUNDS; round++) {
        lull_rcu_lock();
        lull_rcu_unlock();
        if (hinting)
            lull_rcu_idle();
        pthread_barrier_wait(&turn);
        if (index == SLEEPERS) {
            lull_rcu_synchronize();
            REQUIRE(lull_rcu_grace_poll(lull_rcu_grace_start()));
            lull_rcu_synchronize();
        }
        pthread_barrier_wait(&turn);
    }
}

static lull_stats run_sleepers(bool hint)
{
    hinting = hint;
    pthread_barrier_init(&turn, NULL, SLEEPERS + 1);
    run_threads(SLEEPERS + 1, sleep_or_write);
    ck_assert_uint_ge(stats_now().grace_periods, 3 * ROUNDS);
    return stats_now();
}

/* With this setting and this filter, a single membarrier call would abort. */
TEST_WITH(threads_that_have_hinted_need_no_membarrier, .env = "LULL_FENCE=membarrier")
{
    deny_syscall(SYS_membarrier, EPERM);
    ck_assert_uint_eq(run_sleepers(true).heavy_fences, 0);
}

TEST(threads_that_have_not_hinted_need_one_and_then_behave_as_if_they_had)
{
    ck_assert_uint_eq(run_sleepers(false).heavy_fences, !LULL_SYMMETRIC_FENCES);
}

static void read_for_a_while(size_t sections)
{
    for (; sections; sections--) {
        lull_rcu_lock();
        lull_rcu_unlock();
    }
}

static uint64_t fences_in_100_grace_periods(void)
{
    uint64_t before = stats_now().heavy_fences;
    struct call call;

    for (int i = 0; i < 100; i++) {
        call_start(&call, lull_rcu_synchronize);
        call_finish(&call);
    }
    return stats_now().heavy_fences - before;
}

TEST(a_sleeper_costs_one_heavy_fence_however_long_it_sleeps)
{
    read_for_a_while(1);
    ck_assert_uint_eq(fences_in_100_grace_periods(), !LULL_SYMMETRIC_FENCES);
}

TEST(a_reader_that_turns_busy_stops_behaving_as_if_it_hinted)
{
    read_for_a_while(1);
    fences_in_100_grace_periods();
    read_for_a_while(1000);
    ck_assert_uint_eq(fences_in_100_grace_periods(), 0);
    read_for_a_while(10000);
    ck_assert_uint_eq(fences_in_100_grace_periods(), !LULL_SYMMETRIC_FENCES);
}

TEST(a_sleeper_that_was_left_behind_is_waited_for_when_it_reads_again)
{
    struct call call;

    read_for_a_while(1);
    fences_in_100_grace_periods();
    lull_rcu_lock();
    call_start(&call, lull_rcu_synchronize);
    linger();
    ck_assert(!call.returned);
    lull_rcu_unlock();
    call_finish(&call);
}

TEST(the_hint_leaves_open_sections_open_and_the_next_section_cancels_it)
{
    for (int round = 0; round < 2; round++) {
        lull_rcu_lock();
        uint64_t cookie = lull_rcu_grace_start();

        lull_rcu_idle();
        ck_assert(!lull_rcu_grace_poll(cookie));
        lull_rcu_unlock();
        lull_rcu_idle();
        ck_assert(lull_rcu_grace_poll(cookie));
    }
}

static void poll_until_nothing_is_pending(void)
{
    for (int ms; (ms = lull_poll(100)) >= 0;)
        sleep_ms(ms);
}

TEST_BOTH_WITH(threadless_deleters_run_in_poll_within_its_budget, .env = THREADLESS)
{
    ck_assert_int_eq(lull_poll(10), -1);
    for (int i = 0; i < 1000; i++)
        scheme->retire(&deleted, count_up);
    linger();
    ck_assert_int_eq(deleted, 0);
    ck_assert_int_eq(lull_poll(0), 0);
    ck_assert_int_eq(lull_poll(7), 0);
    ck_assert_int_eq(deleted, 7);
    poll_until_nothing_is_pending();
    ck_assert_int_eq(deleted, 1000);
    ck_assert_uint_eq(threads_named("lull-", NULL, 0), 0);
}

TEST_WITH(poll_waits_for_no_reader_and_says_when_to_come_back, .env = THREADLESS)
{
    reader_park(&reader, NULL);
    lull_rcu_retire(&deleted, count_up);
    int fd = lull_rcu_grace_fd();

    for (int i = 0; i < 20; i++) {
        int ms = lull_poll(100);

        ck_assert(ms >= 0 && ms <= 100);
        sleep_ms(ms);
    }
    ck_assert(!deleted && !readable(fd, 0));
    reader_release(&reader);
    poll_until_nothing_is_pending();
    ck_assert(deleted == 1 && readable(fd, 0));
}

TEST_WITH(poll_runs_no_deleter_inside_a_section, .env = THREADLESS)
{
    lull_hazptr_retire(&deleted, count_up);
    linger();
    lull_rcu_lock();
    lull_poll(100);
    ck_assert_int_eq(deleted, 0);
    lull_rcu_unlock();
    lull_poll(100);
    ck_assert_int_eq(deleted, 1);
}

TEST_BOTH_WITH(threadless_retire_runs_no_ordinary_deleter_even_past_the_limit,
               .env = THREADLESS "LULL_MAX_PENDING=300 LULL_STALL_TIMEOUT=1h",
               .prints = "passing its garbage limit")
{
    for (int i = 0; i < 5000; i++)
        scheme->retire(&deleted, count_up);
    ck_assert_int_eq(deleted, 0);
    poll_until_nothing_is_pending();
    ck_assert_int_eq(deleted, 5000);
}

TEST_BOTH_WITH(threadless_garbage_that_may_run_anywhere_is_bounded_without_polling,
               .env = THREADLESS "LULL_MAX_PENDING=300")
{
    for (int i = 1; i <= 5000; i++) {
        scheme->retire_sized(&deleted, count_up, 0, LULL_RUN_ANYWHERE);
        REQUIRE(i - deleted <= 300);
    }
}

static _Atomic bool polling;

static void poll_for_others(void)
{
    for (; deleted < 3000; sleep_ms(1)) {
        lull_poll(1000);
        polling = true;
    }
}

TEST_BOTH_WITH(threadless_garbage_is_bounded_by_another_threads_polling,
               .env = THREADLESS "LULL_MAX_PENDING=300 LULL_STALL_TIMEOUT=1min")
{
    struct call poller;

    call_start(&poller, poll_for_others);
    AWAIT(polling);
    for (int i = 1; i <= 3000; i++) {
        scheme->retire(&deleted, count_up);
        REQUIRE(i - deleted <= 300);
    }
    call_finish(&poller);
}
