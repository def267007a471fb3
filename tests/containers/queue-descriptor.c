/* The descriptor that joins a queue to an event loop. */
#include "tests/harness/harness.h"
#include "tests/harness/objects.h"
#include "tests/harness/sandbox.h"

#include <lull/queue.h>

#include <fcntl.h>
#include <poll.h>
#include <sys/epoll.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

static lull_queue *queue;
static int fd;

static void create(void)
{
    queue = lull_queue_create(NULL);
    fd = lull_queue_descriptor(queue);
    REQUIRE(fd > STDERR_FILENO && fd == lull_queue_descriptor(queue));
}

static bool is_readable(int descriptor)
{
    return poll(&(struct pollfd){.fd = descriptor, .events = POLLIN}, 1, 0) == 1;
}

static int pop(void)
{
    void *item;

    return lull_queue_try_pop(queue, &item);
}

TEST(it_is_closed_with_the_queue_and_on_exec)
{
    size_t before = open_descriptors();

    create();
    ck_assert(fcntl(fd, F_GETFD) & FD_CLOEXEC);
    lull_queue_destroy(queue);
    ck_assert_uint_eq(open_descriptors(), before);
}

TEST(without_descriptors_it_fails_and_the_queue_carries_on)
{
    struct rlimit before;

    queue = lull_queue_create(NULL);
    getrlimit(RLIMIT_NOFILE, &before);
    REQUIRE(!setrlimit(RLIMIT_NOFILE, &(struct rlimit){0, before.rlim_max}));
    errno = EDOM;
    REQUIRE(lull_queue_descriptor(queue) == -EMFILE && errno == EDOM);
    REQUIRE(!setrlimit(RLIMIT_NOFILE, &before) && !lull_queue_push(queue, NULL));
    REQUIRE(is_readable(lull_queue_descriptor(queue)));
    lull_queue_destroy(queue);
}

TEST(a_program_that_reads_it_loses_no_later_push)
{
    uint64_t count;

    create();
    for (int round = 0; round < 3; round++) {
        REQUIRE(!lull_queue_push(queue, NULL) && read(fd, &count, sizeof(count)) == sizeof(count));
        REQUIRE(!pop() && pop() == -EAGAIN && !is_readable(fd));
    }
    lull_queue_destroy(queue);
}

TEST(a_file_that_has_taken_its_number_is_left_alone)
{
    int ends[2];

    create();
    REQUIRE(!pipe(ends) && dup2(ends[1], fd) == fd);
    REQUIRE(!lull_queue_push(queue, NULL) && !is_readable(ends[0]));
    lull_queue_destroy(queue);
    REQUIRE(fcntl(fd, F_GETFD) >= 0);
}

static void use_in_child(void)
{
    REQUIRE(!pop() && pop() == -EAGAIN);

    int own = lull_queue_descriptor(queue);

    REQUIRE(own >= 0 && own != fd && !is_readable(own));
    REQUIRE(!lull_queue_push(queue, NULL) && is_readable(own));
    REQUIRE(!pop() && pop() == -EAGAIN && !is_readable(own));
}

TEST(a_child_gets_its_own_and_leaves_its_parents_alone)
{
    create();
    REQUIRE(!lull_queue_push(queue, NULL));
    ck_assert(passes_in_child(use_in_child) && is_readable(fd));
    lull_queue_destroy(queue);
}

static void pass_items_with_no_system_call(void)
{
    static const long calls[] = {SYS_read, SYS_write, SYS_fcntl, SYS_futex};

    create();
    REQUIRE(!lull_queue_push(queue, NULL) && is_readable(fd));
    for (size_t i = 0; i < LENGTH_OF(calls); i++)
        trap_syscall(calls[i]);
    for (int i = 0; i < 400; i++)
        REQUIRE(!pop() && !lull_queue_push(queue, NULL));
    _exit(0);
}

TEST(nobody_makes_a_system_call_while_the_consumer_keeps_finding_items)
{
    if (SANITIZED)
        test_skip("a sanitizer makes system calls of its own");
    deny_syscall(SYS_acct, EPERM); /* only to skip the test where there is no seccomp */
    ck_assert(passes_in_child(pass_items_with_no_system_call));
}

enum {
    PRODUCERS = 2,
    CONSUMERS = 2,
    EACH = 5000
};

static _Atomic int popped;

/* Each push waits for the pops so far, so that a lost wake-up is not covered by a later push. */
static void produce_or_poll(size_t index)
{
    if (index < PRODUCERS) {
        for (int i = 0; i < EACH; i++) {
            REQUIRE(!lull_queue_push(queue, NULL));
            for (double until = seconds_now() + 30; lull_queue_length(queue); sched_yield())
                REQUIRE(seconds_now() < until);
        }
        return;
    }

    int epoll = epoll_create1(0);
    struct epoll_event event = {.events = EPOLLIN | (index % 2 ? EPOLLET : 0)};

    REQUIRE(!epoll_ctl(epoll, EPOLL_CTL_ADD, fd, &event));
    for (int error = 0; error != -EPIPE;) {
        REQUIRE(epoll_wait(epoll, &event, 1, -1) == 1);
        while (!(error = pop()))
            if (++popped == PRODUCERS * EACH)
                lull_queue_close(queue);
    }
    close(epoll);
}

TEST(event_loops_miss_no_push_and_no_close)
{
    create();
    run_threads(PRODUCERS + CONSUMERS, produce_or_poll);
    lull_queue_destroy(queue);
}
