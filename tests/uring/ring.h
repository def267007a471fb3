/* A real ring for each test, of each kind in turn. */
#ifndef TESTS_URING_RING_H
#define TESTS_URING_RING_H

#include "tests/harness/harness.h"
#include "tests/harness/objects.h"

#include <lull/uring.h>

/* The tests use features of Linux 6.1, whose headers came with liburing 2.3. */
#ifndef IORING_SETUP_DEFER_TASKRUN
#error "the io_uring tests need liburing 2.3 or later"
#endif

extern struct io_uring ring;

/* Set up `ring`, or skip the test if the kernel will not. */
void ring_open(unsigned flags);

#define TEST_ON(kind, flags, id)                                                                   \
    TEST(kind##_##id)                                                                              \
    {                                                                                              \
        ring_open(flags);                                                                          \
        id();                                                                                      \
    }

#define TEST_RINGS(id)                                                                             \
    static void id(void);                                                                          \
    TEST_ON(plain, 0, id)                                                                          \
    TEST_ON(single_issuer, IORING_SETUP_SINGLE_ISSUER, id)                                         \
    TEST_ON(defer_taskrun, IORING_SETUP_SINGLE_ISSUER | IORING_SETUP_DEFER_TASKRUN, id)            \
    TEST_ON(sqpoll, IORING_SETUP_SQPOLL, id)                                                       \
    static void id(void)

/* The next SQE, with this user_data, after submitting if the queue is full. */
struct io_uring_sqe *sqe_for(uint64_t data);

/* Submit, and take the next CQE. The result lasts until the next call. */
const struct io_uring_cqe *reap(void);

/* Submit, and return whether no CQE comes in ample time. */
bool stays_quiet(void);

/* Cancel a request. Only a failure to do so posts a CQE of its own. */
void cancel(uint64_t data);

/* Prepare a grace request in the default domain, which must succeed. */
struct io_uring_sqe *grace_for(uint64_t data, lull_uring_hold *hold);

/* Take the next CQE, which must be the successful end of that request. */
void expect_grace(uint64_t data, lull_uring_hold *hold);

#endif
