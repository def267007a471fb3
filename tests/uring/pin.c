/* Buffers that outlive their retirement until the kernel is done with them. */
#include "ring.h"

#include <netinet/in.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
    SIZE = 1 << 20, /* far more than the sockets hold */
    FILL = 'p'
};

static lull_uring_hold hold;
static char *buffer;
static _Atomic bool deleted;
static int sender, receiver;

static void connect_on_loopback(void)
{
    struct sockaddr_in address = {.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
    socklen_t length = sizeof(address);
    int listener = socket(AF_INET, SOCK_STREAM, 0);
    int room = 128 * 1024;

    sender = socket(AF_INET, SOCK_STREAM, 0);
    REQUIRE(setsockopt(listener, SOL_SOCKET, SO_RCVBUF, &(int){8192}, sizeof(int)) == 0);
    REQUIRE(setsockopt(sender, SOL_SOCKET, SO_SNDBUF, &room, sizeof(room)) == 0);
    REQUIRE(bind(listener, (struct sockaddr *)&address, length) == 0 && listen(listener, 1) == 0);
    REQUIRE(getsockname(listener, (struct sockaddr *)&address, &length) == 0);
    REQUIRE(connect(sender, (struct sockaddr *)&address, length) == 0);
    receiver = accept(listener, NULL, NULL);
    REQUIRE(receiver >= 0);
    close(listener);
}

static void scribble_and_free(void *p)
{
    explicit_bzero(p, SIZE);
    free(p);
    deleted = true;
}

/* Leave `buffer` retired, with only `hold` keeping it. */
static void retire_under(int (*pin)(lull_uring_hold *hold, lull_hazptr *h))
{
    char *shared = malloc(SIZE);
    lull_hazptr *h = lull_hazptr_acquire();

    REQUIRE(shared && h);
    connect_on_loopback();
    memset(shared, FILL, SIZE);
    buffer = lull_hazptr_protect(h, &shared);
    deleted = false;
    REQUIRE(pin(&hold, h) == 0);
    REQUIRE(lull_hazptr_retire(lull_rcu_exchange(&shared, NULL), scribble_and_free) == 0);
}

/* The call that pin_and_retire() uses. */
static int (*pin_call)(lull_uring_hold *hold, lull_hazptr *h) = lull_uring_pin;

static void pin_and_retire(void)
{
    retire_under(pin_call);
}

/* Outside a chain, either call serves a zero-copy send. */
#define TEST_PINS(id)                                                                              \
    static void id(void);                                                                          \
    TEST_RINGS(pin_zc_##id)                                                                        \
    {                                                                                              \
        pin_call = lull_uring_pin_zc;                                                              \
        id();                                                                                      \
    }                                                                                              \
    TEST_RINGS(id)

static bool survives_cleanup(void)
{
    lull_hazptr_cleanup();
    return !deleted;
}

static void *receive_intact(void *count)
{
    char part[4096];

    for (size_t left = (size_t)count; left;) {
        ssize_t got = read(receiver, part, sizeof(part));

        REQUIRE(got > 0 && part[0] == FILL && !memcmp(part, part + 1, (size_t)got - 1));
        left -= (size_t)got;
    }
    return NULL;
}

static pthread_t start_receiving(size_t count)
{
    return thread_start(receive_intact, (void *)count);
}

/* The next CQE of the pinned request. Those of the rest of its chain are dropped. */
static const struct io_uring_cqe *reap_pinned(void)
{
    const struct io_uring_cqe *cqe;

    do
        cqe = reap();
    while (cqe->user_data != 1);
    return cqe;
}

/* Pass on CQEs until the hold is empty, and return the send's result. */
static int finish(void)
{
    const struct io_uring_cqe *cqe;
    int result = 0;

    do {
        cqe = reap_pinned();
        if (!(cqe->flags & IORING_CQE_F_NOTIF))
            result = cqe->res;
        ck_assert(survives_cleanup());
    } while (!lull_uring_complete(&hold, cqe));
    ck_assert(!survives_cleanup());
    ck_assert(stays_quiet());
    return result;
}

static struct io_uring_sqe *prep_send_zc(int fd, size_t size, int flags)
{
    struct io_uring_probe *probe = io_uring_get_probe_ring(&ring);
    bool supported = probe && io_uring_opcode_supported(probe, IORING_OP_SENDMSG_ZC);

    io_uring_free_probe(probe);
    if (!supported)
        test_skip("the zero-copy tests need Linux 6.1");
    struct io_uring_sqe *sqe = sqe_for(1);

    io_uring_prep_send_zc(sqe, fd, buffer, size, flags | MSG_NOSIGNAL, 0);
    return sqe;
}

TEST_RINGS(a_buffer_outlives_its_retirement_during_a_slow_send)
{
    pin_and_retire();
    io_uring_prep_send(sqe_for(1), sender, buffer, SIZE, MSG_WAITALL);
    ck_assert(stays_quiet());
    ck_assert(survives_cleanup());
    pthread_t thread = start_receiving(SIZE);

    ck_assert_int_eq(finish(), SIZE);
    thread_join(thread);
}

/* The sender's queue takes all of this, but the receiver's window does not. */
TEST_PINS(a_zero_copy_buffer_is_kept_until_the_notification)
{
    pin_and_retire();
    prep_send_zc(sender, 64 * 1024, 0);
    const struct io_uring_cqe *sent = reap();

    ck_assert_int_eq(sent->res, 64 * 1024);
    ck_assert(!lull_uring_complete(&hold, sent));
    ck_assert(stays_quiet());
    ck_assert(survives_cleanup());
    pthread_t thread = start_receiving(64 * 1024);

    finish();
    thread_join(thread);
}

TEST_PINS(one_pin_serves_every_part_of_a_short_zero_copy_send)
{
    size_t sent = 0;
    const struct io_uring_cqe *cqe;

    pin_and_retire();
    prep_send_zc(sender, SIZE, 0);
    ck_assert_int_eq(io_uring_submit(&ring), 1);
    pthread_t thread = start_receiving(SIZE);

    do {
        cqe = reap();
        ck_assert_int_ge(cqe->res, 0);
        ck_assert(survives_cleanup());
        sent += (size_t)cqe->res;
        if (cqe->res && sent < SIZE) {
            ck_assert_int_eq(lull_uring_repin(&hold), 0);
            io_uring_prep_send_zc(sqe_for(1), sender, buffer + sent, SIZE - sent, 0, 0);
        }
    } while (!lull_uring_complete(&hold, cqe));
    ck_assert_uint_eq(sent, SIZE);
    ck_assert(!survives_cleanup());
    thread_join(thread);
}

TEST_PINS(a_failed_zero_copy_send_releases_its_buffer_last)
{
    pin_and_retire();
    shutdown(sender, SHUT_WR);
    prep_send_zc(sender, 4096, 0);
    ck_assert_int_eq(finish(), -EPIPE);
}

TEST_PINS(a_zero_copy_send_that_never_starts_releases_its_buffer)
{
    pin_and_retire();
    prep_send_zc(-1, 4096, 0);
    ck_assert_int_eq(finish(), -EBADF);
}

TEST(a_zero_copy_send_to_a_peer_that_resets_releases_its_buffer)
{
    ring_open(0);
    pin_and_retire();
    prep_send_zc(sender, SIZE, MSG_WAITALL);
    ck_assert(stays_quiet());
    close(receiver);
    ck_assert_int_lt(finish(), SIZE);
}

TEST_RINGS(a_cancelled_send_releases_its_buffer)
{
    pin_and_retire();
    io_uring_prep_send(sqe_for(1), sender, buffer, SIZE, MSG_WAITALL);
    ck_assert(stays_quiet());
    cancel(1);
    ck_assert_int_lt(finish(), SIZE);
}

TEST_PINS(a_cancelled_zero_copy_send_releases_its_buffer_last)
{
    pin_and_retire();
    prep_send_zc(sender, SIZE, MSG_WAITALL);
    ck_assert(stays_quiet());
    cancel(1);
    ck_assert(!lull_uring_complete(&hold, reap()));
    close(receiver);
    finish();
}

/* Start a chain with a request that fails. */
static void doom_chain(uint8_t flags)
{
    struct io_uring_sqe *sqe = sqe_for(2);

    io_uring_prep_send(sqe, -1, "", 1, 0);
    sqe->flags |= IOSQE_IO_LINK | flags;
}

TEST_RINGS(a_zero_copy_send_in_a_failed_chain_ends_at_its_last_cqe)
{
    retire_under(lull_uring_pin_zc);
    doom_chain(0);
    prep_send_zc(sender, 4096, 0);
    ck_assert_int_eq(finish(), -ECANCELED);
}

TEST(a_zero_copy_sendmsg_in_a_failed_chain_ends_every_hold_at_its_last_cqe)
{
    lull_uring_hold second = {0};
    const struct io_uring_cqe *cqe;
    bool last;

    ring_open(0);
    retire_under(lull_uring_pin_zc);
    ck_assert_int_eq(lull_uring_pin_zc(&second, lull_hazptr_acquire()), 0);
    struct msghdr message = {.msg_iov = &(struct iovec){buffer, 4096}, .msg_iovlen = 1};

    doom_chain(0);
    io_uring_prep_sendmsg_zc(prep_send_zc(sender, 0, 0), sender, &message, 0);
    do {
        cqe = reap_pinned();
        last = lull_uring_complete(&hold, cqe);
        ck_assert(lull_uring_complete(&second, cqe) == last);
    } while (!last);
    ck_assert(stays_quiet());
}

TEST(a_zero_copy_send_behind_a_link_timeout_ends_at_its_last_cqe)
{
    struct __kernel_timespec moment = {.tv_nsec = 1000};
    char byte;

    ring_open(0);
    retire_under(lull_uring_pin_zc);
    struct io_uring_sqe *sqe = sqe_for(2);

    io_uring_prep_recv(sqe, sender, &byte, 1, 0);
    sqe->flags |= IOSQE_IO_LINK;
    sqe = sqe_for(3);
    io_uring_prep_link_timeout(sqe, &moment, 0);
    sqe->flags |= IOSQE_IO_LINK;
    prep_send_zc(sender, 4096, 0);
    ck_assert_int_eq(finish(), -ECANCELED);
}

TEST(a_zero_copy_send_with_a_bad_message_in_a_chain_ends_at_its_last_cqe)
{
    static struct iovec parts[2000];
    struct msghdr too_long = {.msg_iov = parts, .msg_iovlen = LENGTH_OF(parts)};

    ring_open(0);
    retire_under(lull_uring_pin_zc);
    doom_chain(0);
    io_uring_prep_sendmsg_zc(prep_send_zc(sender, 0, 0), sender, &too_long, 0);
    ck_assert_int_lt(finish(), 0);

    retire_under(lull_uring_pin_zc);
    doom_chain(0);
    io_uring_prep_sendmsg_zc(prep_send_zc(sender, 0, 0), sender, NULL, 0);
    ck_assert_int_lt(finish(), 0);
}

TEST(a_zero_copy_send_that_is_rejected_out_of_hand_awaits_no_notification)
{
    ring_open(0);
    retire_under(lull_uring_pin_zc);
    prep_send_zc(sender, 4096, 0)->personality = 99;
    ck_assert_int_eq(finish(), -EINVAL);
}

TEST_PINS(a_notification_that_is_the_only_cqe_ends_the_send)
{
    pin_and_retire();
    doom_chain(IOSQE_CQE_SKIP_SUCCESS);
    prep_send_zc(sender, 4096, 0);
    finish();
}

TEST(an_ordinary_send_in_a_failed_chain_ends_at_once_and_harms_no_later_pin)
{
    ring_open(0);
    pin_and_retire();
    doom_chain(0);
    io_uring_prep_send(sqe_for(1), sender, buffer, 4096, 0);
    ck_assert_int_eq(finish(), -ECANCELED);

    pin_and_retire();
    prep_send_zc(sender, 4096, 0);
    ck_assert_int_eq(finish(), 4096);

    retire_under(lull_uring_pin_zc);
    doom_chain(IOSQE_CQE_SKIP_SUCCESS);
    prep_send_zc(sender, 4096, 0);
    finish();
}

TEST(a_failed_chain_does_not_end_the_pin_of_an_earlier_part)
{
    ring_open(0);
    retire_under(lull_uring_pin_zc);
    prep_send_zc(sender, 64 * 1024, 0);
    ck_assert(!lull_uring_complete(&hold, reap()));
    ck_assert_int_eq(lull_uring_repin(&hold), 0);
    doom_chain(0);
    prep_send_zc(sender, 4096, 0);
    ck_assert(!lull_uring_complete(&hold, reap_pinned()));
    ck_assert(!lull_uring_complete(&hold, reap_pinned()));
    ck_assert(stays_quiet());
    pthread_t thread = start_receiving(64 * 1024);

    finish();
    thread_join(thread);
}

/* The first CQE empties the hold. The second must end nothing, be the hold empty or reused. */
static void expect_harmless_stray(void)
{
    if (!lull_uring_complete(&hold, reap_pinned()) || stays_quiet())
        test_skip("this kernel leaves no stray notification");
    ck_assert(!survives_cleanup());
    const struct io_uring_cqe *stray = reap_pinned();

    ck_assert(stray->flags & IORING_CQE_F_NOTIF);
    ck_assert(!lull_uring_complete(&hold, stray));
    pin_and_retire();
    ck_assert(!lull_uring_complete(&hold, stray));
    prep_send_zc(sender, 4096, 0);
    ck_assert_int_eq(finish(), 4096);
}

TEST_WITH(the_stray_of_an_undeclared_send_ends_nothing, .prints = "lull_uring_pin_zc()")
{
    ring_open(0);
    pin_and_retire();
    doom_chain(0);
    prep_send_zc(sender, 4096, 0);
    expect_harmless_stray();
}

TEST_WITH(the_stray_of_a_malformed_send_ends_nothing, .prints = "check their SQEs")
{
    ring_open(0);
    pin_call = lull_uring_pin_zc;
    pin_and_retire();
    doom_chain(0);
    prep_send_zc(sender, 4096, 0)->ioprio = 0x8000;
    expect_harmless_stray();
}

TEST(releasing_a_hold_ends_its_pin)
{
    pin_and_retire();
    ck_assert(survives_cleanup());
    lull_uring_release(&hold);
    ck_assert(!survives_cleanup());
    ck_assert_int_eq(lull_uring_repin(&hold), -EINVAL);
}

TEST(a_refused_pin_leaves_the_hold_as_it_was)
{
    lull_hazptr *other = lull_hazptr_acquire();

    ck_assert_int_eq(lull_uring_pin(&hold, NULL), -EINVAL);
    pin_and_retire();
    ck_assert_int_eq(lull_uring_pin(&hold, other), -EBUSY);
    lull_hazptr_release(other);
    ck_assert(survives_cleanup());
}
