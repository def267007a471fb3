/* Requests that complete after a grace period. */
#include "ring.h"

#include <stdlib.h>
#include <sys/eventfd.h>
#include <sys/resource.h>
#include <unistd.h>

enum {
    MANY = 5000,
    CROWD = 40 /* more than get a descriptor of their own */
};

static struct parked_reader reader;
static lull_uring_hold hold, holds[MANY];

static void park(void)
{
    reader_park(&reader, lull_rcu_default_domain());
}

static bool is_open(int fd)
{
    return fcntl(fd, F_GETFD) >= 0;
}

static void limit_descriptors(rlim_t count)
{
    struct rlimit limit;

    REQUIRE(getrlimit(RLIMIT_NOFILE, &limit) == 0);
    limit.rlim_cur = count;
    REQUIRE(setrlimit(RLIMIT_NOFILE, &limit) == 0);
}

static void prepare_holds(size_t count)
{
    for (size_t i = 0; i < count; i++)
        grace_for(i, &holds[i]);
}

/* Take `count` successful CQEs for `holds`, in any order. */
static void reap_holds(size_t count)
{
    while (count--) {
        const struct io_uring_cqe *cqe = reap();

        REQUIRE(cqe->res > 0 && lull_uring_complete(&holds[cqe->user_data], cqe));
    }
}

/* Make every later request share a period, by holding on to all the private ones. */
static void crowd_out(void)
{
    static lull_uring_hold crowd[CROWD];
    struct io_uring_sqe unsubmitted;

    for (size_t i = 0; i < CROWD; i++)
        REQUIRE(lull_uring_prep_grace(&unsubmitted, &crowd[i]) == 0);
    lull_drain();
}

#define TEST_PERIODS(id)                                                                           \
    static void id(void);                                                                          \
    TEST_ON(private, 0, id)                                                                        \
    TEST(shared_##id)                                                                              \
    {                                                                                              \
        ring_open(0);                                                                              \
        crowd_out();                                                                               \
        id();                                                                                      \
    }                                                                                              \
    static void id(void)

TEST_RINGS(completes_only_after_the_reader_leaves)
{
    park();
    grace_for(1, &hold);
    ck_assert(stays_quiet());
    reader_release(&reader);
    expect_grace(1, &hold);
}

/* The chain: grace request 1, then request 2, which closes a new descriptor. */
static int close_after_grace(uint8_t flags)
{
    int fd = eventfd(0, 0);

    grace_for(1, &hold)->flags |= IOSQE_IO_LINK | flags;
    io_uring_prep_close(sqe_for(2), fd);
    return fd;
}

TEST_RINGS(a_linked_close_waits_for_the_reader)
{
    park();
    int fd = close_after_grace(0);

    ck_assert(stays_quiet());
    ck_assert(is_open(fd));
    reader_release(&reader);
    expect_grace(1, &hold);
    ck_assert_int_eq(reap()->res, 0);
    ck_assert(!is_open(fd));
}

TEST(a_chain_that_skips_its_first_cqe_is_completed_by_its_last)
{
    ring_open(0);
    size_t before = open_descriptors();

    close_after_grace(IOSQE_CQE_SKIP_SUCCESS);
    const struct io_uring_cqe *cqe = reap();

    ck_assert_uint_eq(cqe->user_data, 2);
    ck_assert(lull_uring_complete(&hold, cqe));
    AWAIT(open_descriptors() == before);
}

/* Take both CQEs of a chain whose head failed. */
static void expect_broken_chain(int error)
{
    const struct io_uring_cqe *head = reap();

    ck_assert_uint_eq(head->user_data, 1);
    ck_assert_int_eq(head->res, error);
    ck_assert(lull_uring_complete(&hold, head));
    ck_assert_int_eq(reap()->res, -ECANCELED);
}

TEST_RINGS(cancelling_drops_the_chain_and_leaks_nothing)
{
    size_t before = open_descriptors();

    park();
    int fd = close_after_grace(0);

    ck_assert(stays_quiet());
    cancel(1);
    expect_broken_chain(-ECANCELED);
    reader_release(&reader);
    lull_drain();
    ck_assert_int_eq(close(fd), 0);
    ck_assert_uint_eq(open_descriptors(), before);
}

TEST_PERIODS(cancelling_one_leaves_the_others_waiting)
{
    park();
    prepare_holds(3);
    cancel(0);
    const struct io_uring_cqe *cqe = reap();

    ck_assert_int_eq(cqe->res, -ECANCELED);
    ck_assert(lull_uring_complete(&holds[0], cqe));
    ck_assert(stays_quiet());
    reader_release(&reader);
    reap_holds(2);
}

/* The kernel starts the later request first, and must not give it the earlier one's signal. */
TEST_PERIODS(an_earlier_grace_period_does_not_complete_a_later_request)
{
    struct io_uring_sqe earlier = {0};
    lull_rcu_guard first;
    lull_rcu_guard second;

    lull_rcu_guard_begin(&first);
    ck_assert_int_eq(lull_uring_prep_grace(&earlier, &holds[0]), 0);
    linger();
    lull_rcu_guard_begin(&second);
    grace_for(1, &holds[1]);
    lull_rcu_guard_end(&first);
    ck_assert(stays_quiet());
    ck_assert(stays_quiet());
    lull_rcu_guard_end(&second);
    expect_grace(1, &holds[1]);
    *sqe_for(0) = earlier;
    expect_grace(0, &holds[0]);
}

TEST_PERIODS(a_request_that_starts_after_its_grace_period_still_completes)
{
    int gate = eventfd(0, 0);
    uint64_t value;
    struct io_uring_sqe *sqe = sqe_for(0);

    io_uring_prep_read(sqe, gate, &value, sizeof(value), 0);
    sqe->flags |= IOSQE_IO_LINK | IOSQE_CQE_SKIP_SUCCESS;
    grace_for(1, &hold);
    lull_drain();
    ck_assert(stays_quiet());
    ck_assert_int_eq(eventfd_write(gate, 1), 0);
    expect_grace(1, &hold);
}

static void block_until_two(void *stage)
{
    count_up(stage);
    AWAIT(*(_Atomic int *)stage == 2);
}

TEST_PERIODS(a_blocked_deleter_holds_up_no_request)
{
    static _Atomic int stage;

    ck_assert_int_eq(lull_rcu_retire(&stage, block_until_two), 0);
    AWAIT(stage == 1);
    prepare_holds(10);
    reap_holds(10);
    stage = 2;
}

TEST_RINGS(thousands_in_flight_fit_in_a_hundred_descriptors)
{
    size_t before = open_descriptors();

    limit_descriptors(before + 100);
    park();
    prepare_holds(MANY);
    ck_assert(stays_quiet());
    ck_assert_uint_le(open_descriptors(), before + 65);
    reader_release(&reader);
    reap_holds(MANY);
    lull_drain();
    ck_assert_uint_eq(open_descriptors(), before);
}

TEST_RINGS(tearing_the_ring_down_runs_no_chain_and_leaks_nothing)
{
    size_t before = open_descriptors();

    park();
    int fd = close_after_grace(0);

    prepare_holds(CROWD);
    ck_assert(stays_quiet());
    io_uring_queue_exit(&ring);
    lull_uring_release(&hold);
    for (size_t i = 0; i < CROWD; i++)
        lull_uring_release(&holds[i]);
    linger();
    ck_assert(is_open(fd));
    reader_release(&reader);
    lull_drain();
    close(fd);
    ck_assert_uint_eq(open_descriptors(), before - 1);
}

TEST(without_descriptors_the_request_fails_and_its_chain_does_not_run)
{
    ring_open(0);
    int fd = eventfd(0, 0);
    struct io_uring_sqe *sqe = sqe_for(1);

    lull_rcu_synchronize();
    limit_descriptors((rlim_t)fd + 1);
    errno = EDOM;
    int error = lull_uring_prep_grace(sqe, &hold);
    int errno_after = errno;

    limit_descriptors(256);
    ck_assert_int_eq(error, -EMFILE);
    ck_assert_int_eq(errno_after, EDOM);
    sqe->flags |= IOSQE_IO_LINK;
    io_uring_prep_close(sqe_for(2), fd);
    expect_broken_chain(-EBADF);
    ck_assert(is_open(fd));
}

TEST_PERIODS(a_number_that_the_program_has_closed_and_reused_is_left_alone)
{
    struct io_uring_sqe first;
    struct io_uring_sqe second;

    park();
    ck_assert_int_eq(lull_uring_prep_grace(&first, &holds[0]), 0);
    ck_assert_int_eq(dup2(eventfd(0, EFD_NONBLOCK), first.fd), first.fd);
    ck_assert_int_eq(lull_uring_prep_grace(&second, &holds[1]), 0);
    ck_assert(second.fd != first.fd);
    reader_release(&reader);
    lull_drain();
    lull_uring_release(&holds[0]);
    lull_uring_release(&holds[1]);
    ck_assert(is_open(first.fd) && eventfd_read(first.fd, &(eventfd_t){0}) < 0);
}

TEST_WITH(a_request_that_polled_a_reused_number_stops_the_program, .aborts = "completed early")
{
    ring_open(0);
    park();

    int fd = grace_for(1, &hold)->fd;

    ck_assert_int_eq(dup2(eventfd(1, 0), fd), fd);
    lull_uring_complete(&hold, reap());
}

TEST_WITH(an_iopoll_ring_refuses_the_request_and_lull_says_why, .prints = "IORING_SETUP_IOPOLL")
{
    ring_open(IORING_SETUP_IOPOLL);
    size_t before = open_descriptors();

    grace_for(1, &hold)->flags |= IOSQE_IO_LINK;
    io_uring_prep_nop(sqe_for(2));
    expect_broken_chain(-EINVAL);
    AWAIT(open_descriptors() == before);
}

TEST(a_message_to_a_closed_pipe_harms_nobody)
{
    int ends[2];

    ring_open(IORING_SETUP_IOPOLL);
    REQUIRE(pipe(ends) == 0 && dup2(ends[1], STDERR_FILENO) >= 0 && close(ends[0]) == 0);
    REQUIRE(signal(SIGPIPE, SIG_DFL) != SIG_ERR);
    grace_for(1, &hold);
    const struct io_uring_cqe *cqe = reap();

    errno = EDOM;
    REQUIRE(lull_uring_complete(&hold, cqe) && errno == EDOM);
}

TEST(a_hold_that_is_in_use_is_refused_and_keeps_its_request)
{
    ring_open(0);
    park();
    grace_for(1, &hold);
    ck_assert_int_eq(lull_uring_prep_grace(sqe_for(2), &hold), -EBUSY);
    const struct io_uring_cqe *refused = reap();

    ck_assert_int_eq(refused->res, -EBADF);
    ck_assert(!lull_uring_complete(&hold, refused));
    reader_release(&reader);
    expect_grace(1, &hold);
}

TEST_PERIODS(a_request_waits_for_its_own_domain_only)
{
    lull_rcu_domain *domain = lull_rcu_domain_create();

    reader_park(&reader, domain);
    ck_assert_int_eq(lull_uring_prep_domain_grace(sqe_for(0), &holds[0], domain), 0);
    grace_for(1, &holds[1]);
    expect_grace(1, &holds[1]);
    ck_assert(stays_quiet());
    reader_release(&reader);
    expect_grace(0, &holds[0]);
    lull_rcu_domain_destroy(domain);
}

/* The parked reader does not exist here, so the child's grace periods end at once. */
static void use_a_ring_of_our_own(void)
{
    ring_open(0);
    lull_uring_release(&hold);
    grace_for(2, &hold);
    expect_grace(2, &hold);
    lull_drain();
}

TEST_PERIODS(a_child_does_not_complete_its_parents_request)
{
    if (SANITIZED_THREADS)
        test_skip("ThreadSanitizer allows no new thread after a fork");
    park();
    grace_for(1, &hold);
    ck_assert(stays_quiet());
    ck_assert(passes_in_child(use_a_ring_of_our_own));
    ck_assert(stays_quiet());
    reader_release(&reader);
    expect_grace(1, &hold);
}

TEST_WITH(lull_poll_completes_requests_when_there_is_no_reclaimer, .env = "LULL_RECLAIMERS=0")
{
    ring_open(0);
    prepare_holds(CROWD);
    ck_assert(stays_quiet());
    AWAIT(lull_poll(SIZE_MAX) < 0);
    reap_holds(CROWD);
}

static struct object *current;
static _Atomic int writers_left = 2;

static void read_until_the_writers_finish(void)
{
    uint64_t seed = 1;

    while (atomic_load_explicit(&writers_left, memory_order_relaxed)) {
        lull_rcu_lock();
        struct object *object = lull_rcu_dereference(&current);

        /* Now and then outlast a shared period. */
        if (random_next(&seed) % 8 == 0)
            sleep_ms((long)(random_next(&seed) % 30));
        REQUIRE(object->state == ALIVE);
        lull_rcu_unlock();
    }
}

struct replacement {
    lull_uring_hold hold;
    struct object *old;
};

static void replace_and_delete_on_completion(void)
{
    struct io_uring own;
    struct io_uring_cqe *cqe;
    size_t in_flight = 0;

    REQUIRE(io_uring_queue_init(8, &own, 0) == 0);
    for (double end = seconds_now() + 0.7; in_flight || seconds_now() < end;) {
        if (in_flight < MANY && seconds_now() < end) {
            struct replacement *replacement = calloc(1, sizeof(*replacement));
            struct io_uring_sqe *sqe = io_uring_get_sqe(&own);

            REQUIRE(replacement && sqe);
            replacement->old = lull_rcu_exchange(&current, object_new());
            REQUIRE(lull_uring_prep_grace(sqe, &replacement->hold) == 0);
            io_uring_sqe_set_data(sqe, replacement);
            REQUIRE(io_uring_submit(&own) == 1);
            in_flight++;
        } else {
            lull_uring_submit_and_wait(&own, 1);
        }
        for (; io_uring_peek_cqe(&own, &cqe) == 0; in_flight--) {
            struct replacement *replacement = io_uring_cqe_get_data(cqe);

            REQUIRE(cqe->res > 0 && lull_uring_complete(&replacement->hold, cqe));
            io_uring_cqe_seen(&own, cqe);
            object_delete(replacement->old);
            free(replacement);
        }
    }
    io_uring_queue_exit(&own);
    atomic_fetch_sub_explicit(&writers_left, 1, memory_order_relaxed);
}

static void read_or_replace(size_t index)
{
    if (index < 2)
        read_until_the_writers_finish();
    else
        replace_and_delete_on_completion();
}

TEST(no_reader_sees_an_object_that_was_deleted_on_completion)
{
    ring_open(0);
    current = object_new();
    run_threads(4, read_or_replace);
    ck_assert_uint_gt(objects_deleted, 0);
    ck_assert_uint_eq(objects_deleted, objects_made - 1);
}

TEST(an_sqpoll_thread_does_not_keep_the_process_alive_after_main)
{
    static lull_rcu_guard guard;
    static _Atomic int deleted;

    if (SANITIZED || emulated())
        test_skip("the sanitizer or emulator keeps the process alive, or needs its main thread");
    ring_open(IORING_SETUP_SQPOLL);
    lull_rcu_guard_begin(&guard);
    REQUIRE(!lull_rcu_retire(&deleted, count_up));
    pthread_exit(NULL);
}
