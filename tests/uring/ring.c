#include "ring.h"

struct io_uring ring;

void ring_open(unsigned flags)
{
    if (lull_uring_probe())
        test_skip("io_uring is refused here");

    int error = io_uring_queue_init(256, &ring, flags);

    if (error == -EINVAL || error == -EPERM)
        test_skip("this kernel does not offer that kind of ring");
    REQUIRE(!error);
    if (!(ring.features & IORING_FEAT_CQE_SKIP))
        test_skip("the io_uring tests need Linux 5.17");
}

struct io_uring_sqe *sqe_for(uint64_t data)
{
    struct io_uring_sqe *sqe;

    while (!(sqe = io_uring_get_sqe(&ring)))
        REQUIRE(lull_uring_submit_and_wait(&ring, 0) >= 0);
    io_uring_sqe_set_data64(sqe, data);
    return sqe;
}

static struct io_uring_cqe *wait_until(double deadline)
{
    struct io_uring_cqe *cqe = NULL;

    while (!cqe && seconds_now() < deadline) {
        struct __kernel_timespec step = {.tv_nsec = 5000000};
        int result = lull_uring_submit_and_wait_timeout(&ring, &cqe, 1, &step, NULL);

        REQUIRE(result >= 0 || result == -ETIME || result == -EINTR);
    }
    return cqe;
}

const struct io_uring_cqe *reap(void)
{
    static struct io_uring_cqe copy;
    struct io_uring_cqe *cqe = wait_until(seconds_now() + 30);

    REQUIRE(cqe);
    copy = *cqe;
    io_uring_cqe_seen(&ring, cqe);
    return &copy;
}

bool stays_quiet(void)
{
    return !wait_until(seconds_now() + 0.04);
}

void cancel(uint64_t data)
{
    struct io_uring_sqe *sqe = sqe_for(UINT64_MAX);

    io_uring_prep_cancel64(sqe, data, 0);
    sqe->flags |= IOSQE_CQE_SKIP_SUCCESS;
}

struct io_uring_sqe *grace_for(uint64_t data, lull_uring_hold *hold)
{
    struct io_uring_sqe *sqe = sqe_for(data);

    REQUIRE(lull_uring_prep_grace(sqe, hold) == 0);
    return sqe;
}

void expect_grace(uint64_t data, lull_uring_hold *hold)
{
    const struct io_uring_cqe *cqe = reap();

    REQUIRE(cqe->user_data == data);
    REQUIRE(cqe->res > 0);
    REQUIRE(lull_uring_complete(hold, cqe));
}
