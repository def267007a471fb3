/* Nothing that is linked behind a grace request runs early, wherever the chain lies in the queue.
 */
#include "ring.h"

#include <poll.h>

enum {
    BATCH = 8, /* what a shared SQPOLL thread takes from a ring at a time */
    FILLER = 0,
    FOLLOWER = 1,
    GRACE = 2, /* and upwards, one for each hold */
    CHAINS = 100
};

static struct parked_reader reader;
static lull_uring_hold holds[CHAINS];
static unsigned chains, fillers, followers;

/* The next SQE, as a no-op, after making room as the manual says. */
static struct io_uring_sqe *next_sqe(uint64_t data)
{
    if (!io_uring_sq_space_left(&ring)) {
        REQUIRE(lull_uring_submit_and_wait(&ring, 0) >= 0);
        REQUIRE(io_uring_sqring_wait(&ring) >= 0);
    }
    struct io_uring_sqe *sqe = io_uring_get_sqe(&ring);

    REQUIRE(sqe);
    io_uring_prep_nop(sqe);
    io_uring_sqe_set_data64(sqe, data);
    return sqe;
}

static void fill(unsigned count)
{
    for (fillers += count; count--;)
        next_sqe(FILLER);
}

static struct io_uring_sqe *queue_grace(void)
{
    struct io_uring_sqe *sqe = next_sqe(GRACE + chains);

    REQUIRE(lull_uring_prep_grace(sqe, &holds[chains++]) == 0);
    sqe->flags = IOSQE_IO_LINK;
    return sqe;
}

static struct io_uring_sqe *queue_follower(uint8_t flags)
{
    struct io_uring_sqe *sqe = next_sqe(FOLLOWER);

    followers++;
    sqe->flags = flags;
    return sqe;
}

static void queue_chain(unsigned length)
{
    queue_grace();
    while (--length)
        queue_follower(length > 1 ? IOSQE_IO_LINK : 0);
}

static void park(void)
{
    reader_park(&reader, lull_rcu_default_domain());
}

/* Only the fillers complete while the reader is inside, and then everything does. */
static void expect_chains_to_wait(void)
{
    for (; fillers; fillers--)
        REQUIRE(reap()->user_data == FILLER);
    REQUIRE(stays_quiet());
    reader_release(&reader);
    for (unsigned left = chains + followers; left; left--) {
        const struct io_uring_cqe *cqe = reap();

        REQUIRE(cqe->res >= 0);
        if (cqe->user_data >= GRACE)
            REQUIRE(lull_uring_complete(&holds[cqe->user_data - GRACE], cqe));
    }
    chains = followers = 0;
}

/* Take `count` CQEs, of which only the fillers' may show that their request ran. */
static void expect_cancellation(unsigned count)
{
    while (count--) {
        const struct io_uring_cqe *cqe = reap();

        REQUIRE(cqe->user_data == FILLER || cqe->res == -ECANCELED);
    }
}

/* Leave `ring` attached to the SQPOLL thread of `first`. */
static void share_thread(struct io_uring *first)
{
    ring_open(IORING_SETUP_SQPOLL);
    *first = ring;
    struct io_uring_params params = {.flags = IORING_SETUP_SQPOLL | IORING_SETUP_ATTACH_WQ,
                                     .wq_fd = (unsigned)first->ring_fd};

    REQUIRE(io_uring_queue_init_params(ring.sq.ring_entries, &ring, &params) == 0);
}

#define TEST_QUEUES(id)                                                                            \
    static void id(void);                                                                          \
    TEST_ON(wide_sqes, IORING_SETUP_SQE128, id)                                                    \
    TEST(attached_##id)                                                                            \
    {                                                                                              \
        share_thread(&(struct io_uring){0});                                                       \
        id();                                                                                      \
    }                                                                                              \
    TEST(attached_to_##id)                                                                         \
    {                                                                                              \
        struct io_uring first;                                                                     \
                                                                                                   \
        share_thread(&first);                                                                      \
        ring = first;                                                                              \
        id();                                                                                      \
    }                                                                                              \
    TEST_RINGS(id)

TEST_QUEUES(a_chain_waits_at_any_place_in_a_batch)
{
    park();
    for (unsigned length = 2; length <= BATCH; length++)
        for (unsigned before = 0; before < BATCH; before++) {
            fill(before);
            queue_chain(length);
        }
    expect_chains_to_wait();
}

TEST_QUEUES(a_chain_waits_though_the_queue_fills_in_the_middle_of_it)
{
    for (unsigned room = 1; room < 4; room++) {
        park();
        fill(ring.sq.ring_entries - room);
        queue_chain(4);
        expect_chains_to_wait();
    }
}

TEST_QUEUES(a_chain_waits_though_the_program_waits_for_room)
{
    park();
    fill(ring.sq.ring_entries - 1);
    queue_grace();
    ck_assert_int_ge(lull_uring_submit_and_wait(&ring, 1), 0);
    ck_assert_uint_gt(io_uring_sq_space_left(&ring), 0);
    queue_follower(0);
    expect_chains_to_wait();
}

TEST_QUEUES(a_grace_request_in_the_middle_guards_the_rest_of_its_chain)
{
    park();
    fill(ring.sq.ring_entries - 3);
    next_sqe(FILLER)->flags = IOSQE_IO_LINK;
    fillers++;
    queue_grace();
    queue_follower(IOSQE_IO_HARDLINK);
    queue_follower(0);
    expect_chains_to_wait();
}

TEST_QUEUES(a_link_timeout_cancels_the_whole_chain)
{
    struct __kernel_timespec moment = {.tv_nsec = 1000};

    park();
    fill(ring.sq.ring_entries - 2);
    queue_grace();
    struct io_uring_sqe *timeout = next_sqe(FILLER);

    io_uring_prep_link_timeout(timeout, &moment, 0);
    timeout->flags = IOSQE_IO_LINK;
    queue_follower(0);
    expect_cancellation(fillers + 3);
}

TEST_QUEUES(a_malformed_request_does_not_cut_a_chain)
{
    park();
    fill(BATCH - 2);
    next_sqe(FILLER)->opcode = UINT8_MAX;
    queue_grace();
    struct io_uring_sqe *malformed = next_sqe(FILLER);

    malformed->opcode = UINT8_MAX;
    malformed->flags = IOSQE_IO_LINK;
    queue_follower(0);
    expect_cancellation(fillers + 4);
}

TEST_RINGS(every_sqe_that_goes_is_counted)
{
    fill(3 * BATCH);
    queue_chain(2);
    ck_assert_int_eq(lull_uring_submit_and_wait(&ring, 0), 3 * BATCH + 2);
}

TEST(other_chains_are_submitted_as_they_stand)
{
    ring_open(0);
    queue_grace()->flags = 0;
    struct io_uring_sqe *sqe = next_sqe(FILLER);

    io_uring_prep_poll_add(sqe, ring.ring_fd, POLLIN);
    sqe->flags = IOSQE_IO_LINK;
    ck_assert_int_eq(lull_uring_submit_and_wait(&ring, 0), 2);
}

TEST_WITH(an_unfinished_chain_stays_queued_though_there_is_room, .prints = "stays queued")
{
    ring_open(0);
    park();
    fill(1);
    queue_grace();
    ck_assert_int_eq(lull_uring_submit_and_wait(&ring, 0), 1);
    queue_follower(0);
    expect_chains_to_wait();
}

TEST_WITH(under_sqpoll_an_unfinished_chain_stays_queued_in_a_wait, .prints = "stays queued")
{
    ring_open(IORING_SETUP_SQPOLL);
    park();
    queue_grace();
    ck_assert(stays_quiet());
    queue_follower(0);
    expect_chains_to_wait();
}

TEST_WITH(a_chain_with_a_spare_link_flag_runs_when_waited_for, .prints = "will not wait for it")
{
    ring_open(0);
    park();
    queue_grace();
    queue_follower(IOSQE_IO_LINK);
    expect_chains_to_wait();
}

/* Before Linux 5.11 liburing queues an SQE of its own for the timeout. */
TEST(a_timeout_does_not_overwrite_a_chain_that_stays_queued)
{
    struct io_uring_cqe *cqe;

    ring_open(0);
    park();
    fill(ring.sq.ring_entries - 1);
    queue_grace();
    ring.features &= ~IORING_FEAT_EXT_ARG;
    lull_uring_submit_and_wait_timeout(&ring, &cqe, 1, &(struct __kernel_timespec){0, 1}, NULL);
    ring.features |= IORING_FEAT_EXT_ARG;
    queue_follower(0);
    expect_chains_to_wait();
}

TEST(a_disabled_ring_gives_an_error_and_keeps_the_chain)
{
    ring_open(IORING_SETUP_SQPOLL | IORING_SETUP_R_DISABLED);
    fill(BATCH);
    queue_chain(2);
    ck_assert_int_eq(lull_uring_submit_and_wait(&ring, 0), -EBADFD);
    ck_assert_uint_eq(ring.sq.sqe_tail - ring.sq.sqe_head, 2);
}

TEST_WITH(a_long_chain_waits_under_a_thread_of_its_own, .prints = "if another ring attaches")
{
    ring_open(IORING_SETUP_SQPOLL);
    park();
    queue_chain(3 * BATCH);
    expect_chains_to_wait();
}

TEST_WITH(a_long_chain_under_a_shared_thread_stops_the_program, .aborts = "more than 8 SQEs")
{
    share_thread(&(struct io_uring){0});
    queue_chain(BATCH + 1);
    lull_uring_submit_and_wait(&ring, 0);
}

TEST(a_chain_may_be_as_long_as_the_queue)
{
    ring_open(0);
    park();
    fill(1);
    queue_chain(ring.sq.ring_entries);
    expect_chains_to_wait();
}

TEST_WITH(a_chain_longer_than_the_queue_stops_the_program, .aborts = "more entries")
{
    ring_open(0);
    queue_chain(ring.sq.ring_entries + 1);
}

/* Newer than the headers that we may have. */
enum {
    MIXED = 1 << 19,
    REWIND = 1 << 20,
    WIDE_NOP = 63
};

TEST_WITH(a_queue_that_rewinds_is_not_rearranged, .aborts = "rewind")
{
    ring_open(0);
    ring.flags |= REWIND;
    fill(ring.sq.ring_entries - 1);
    queue_chain(2);
}

TEST_WITH(a_chain_in_a_queue_of_unknown_layout_stops_the_program, .aborts = "does not know")
{
    ring_open(0);
    ring.flags |= 1U << 30;
    fill(1);
    REQUIRE(lull_uring_submit_and_wait(&ring, 0) == 1);
    queue_chain(2);
    lull_uring_submit_and_wait(&ring, 0);
}

TEST_WITH(so_does_one_beside_a_request_of_unknown_width, .aborts = "does not know")
{
    ring_open(0);
    ring.flags |= MIXED;
    next_sqe(FILLER)->opcode = 200;
    queue_chain(2);
    lull_uring_submit_and_wait(&ring, 0);
}

/* As io_uring_get_sqe128() would place it. */
static void queue_wide_follower(uint8_t flags)
{
    unsigned pads = (ring.sq.sqe_tail & ring.sq.ring_mask) == ring.sq.ring_mask;

    while (io_uring_sq_space_left(&ring) < 2 + pads)
        REQUIRE(lull_uring_submit_and_wait(&ring, 0) >= 0);
    if (pads)
        next_sqe(FILLER)->flags = IOSQE_CQE_SKIP_SUCCESS;
    queue_follower(flags)->opcode = WIDE_NOP;
    *next_sqe(0) = (struct io_uring_sqe){0};
}

static void try_wide_chains(unsigned flags)
{
    ring_open(flags | MIXED);
    /* The queue fills, and wraps, at each place in the chain. */
    for (unsigned room = 1; room <= 7; room++) {
        park();
        for (; ring.sq.sqe_tail & ring.sq.ring_mask; fillers--) {
            fill(1);
            REQUIRE(reap()->user_data == FILLER);
        }
        fill(ring.sq.ring_entries - room);
        queue_grace();
        queue_wide_follower(IOSQE_IO_LINK);
        queue_wide_follower(IOSQE_IO_LINK);
        queue_follower(0);
        expect_chains_to_wait();
    }
}

TEST(a_chain_of_wide_requests_waits_on_a_mixed_ring)
{
    try_wide_chains(0);
}

TEST(and_on_a_mixed_ring_with_sqpoll)
{
    try_wide_chains(IORING_SETUP_SQPOLL);
}
