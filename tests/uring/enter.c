/* The sleep hint, and hosts that refuse io_uring. */
#include "ring.h"

#include "tests/harness/sandbox.h"

#include <poll.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/syscall.h>
#include <unistd.h>

static int (*wait_on_ring)(struct io_uring *ring, unsigned wait_nr);
static _Atomic bool has_read;
static int doorbell;

static void *read_then_sleep(void *unused)
{
    io_uring_prep_poll_add(sqe_for(1), doorbell, POLLIN);
    lull_rcu_lock();
    lull_rcu_unlock();
    has_read = true;
    while (!io_uring_cq_ready(&ring))
        wait_on_ring(&ring, 1);
    return unused;
}

/* The heavy fences that 100 grace periods take while a reader sleeps in `wait`. */
static uint64_t fences_while_asleep_in(int (*wait)(struct io_uring *ring, unsigned wait_nr))
{
    ring_open(0);
    doorbell = eventfd(0, 0);
    wait_on_ring = wait;
    pthread_t thread = thread_start(read_then_sleep, NULL);

    /* The kernel has taken the SQE, so any hint has been given. */
    AWAIT(has_read && __atomic_load_n(ring.sq.khead, __ATOMIC_ACQUIRE) == 1);
    uint64_t before = stats_now().heavy_fences;

    for (int i = 0; i < 100; i++)
        lull_rcu_synchronize();
    uint64_t fences = stats_now().heavy_fences - before;

    REQUIRE(eventfd_write(doorbell, 1) == 0);
    thread_join(thread);
    return fences;
}

static int wait_with_timeout(struct io_uring *on, unsigned wait_nr)
{
    struct io_uring_cqe *cqe;
    struct __kernel_timespec minute = {.tv_sec = 60};

    return lull_uring_submit_and_wait_timeout(on, &cqe, wait_nr, &minute, NULL);
}

TEST(a_thread_in_submit_and_wait_costs_no_heavy_fence)
{
    ck_assert_uint_eq(fences_while_asleep_in(lull_uring_submit_and_wait), 0);
}

TEST(a_thread_in_submit_and_wait_timeout_costs_no_heavy_fence)
{
    ck_assert_uint_eq(fences_while_asleep_in(wait_with_timeout), 0);
}

TEST(a_thread_that_gives_no_hint_does_cost_a_heavy_fence)
{
    if (LULL_SYMMETRIC_FENCES)
        test_skip("this build has no heavy fences to count");
    ck_assert_uint_gt(fences_while_asleep_in(io_uring_submit_and_wait), 0);
}

TEST(the_hint_leaves_an_open_section_open)
{
    lull_uring_hold hold = {0};

    ring_open(0);
    lull_rcu_lock();
    grace_for(1, &hold);
    ck_assert(stays_quiet());
    lull_rcu_unlock();
    expect_grace(1, &hold);
}

TEST(the_probe_agrees_with_the_kernel)
{
    int error = io_uring_queue_init(1, &ring, 0);

    errno = EDOM;
    int probed = lull_uring_probe();

    REQUIRE(errno == EDOM);
    ck_assert_int_eq(probed, error);
}

TEST(where_rings_are_refused_the_descriptor_form_works)
{
    struct parked_reader reader;
    struct epoll_event event = {.events = EPOLLIN};
    int epoll = epoll_create1(0);

    deny_syscall(__NR_io_uring_setup, ENOSYS);
    ck_assert_int_eq(lull_uring_probe(), -ENOSYS);
    deny_syscall(__NR_io_uring_setup, EPERM);
    ck_assert_int_eq(lull_uring_probe(), -EPERM);

    reader_park(&reader, lull_rcu_default_domain());
    ck_assert_int_eq(epoll_ctl(epoll, EPOLL_CTL_ADD, lull_rcu_grace_fd(), &event), 0);
    ck_assert_int_eq(epoll_wait(epoll, &event, 1, 40), 0);
    reader_release(&reader);
    ck_assert_int_eq(epoll_wait(epoll, &event, 1, 30000), 1);
}

TEST(a_filter_that_comes_after_the_ring_gives_an_error_and_no_leak)
{
    lull_uring_hold hold = {0};

    ring_open(0);
    size_t before = open_descriptors();

    deny_syscall(__NR_io_uring_enter, EPERM);
    ck_assert_int_eq(lull_uring_probe(), -EPERM);
    grace_for(1, &hold);
    ck_assert_int_eq(lull_uring_submit_and_wait(&ring, 1), -EPERM);
    io_uring_queue_exit(&ring);
    lull_uring_release(&hold);
    lull_drain();
    ck_assert_uint_eq(open_descriptors(), before - 1);
}
