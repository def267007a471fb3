/*
 * The kernel takes SQEs from the queue in batches, and a chain ends with its batch whatever its
 * flags say. What is left starts at once with the next batch. A chain is guarded if something in it
 * is linked behind a grace request, and to cut such a chain is to run that before its grace period.
 *
 * A batch ends in two places:
 *
 *   At the end of what was submitted. A program whose queue fills in the middle of a chain has to
 *   submit there. So a guarded chain that is unfinished, its last SQE being linked to one that does
 *   not exist yet, is kept in the queue.
 *
 *   After SHARED_BATCH SQEs, if an SQPOLL thread serves several rings. Another ring can attach to
 *   the thread at any time, and so every SQPOLL ring counts. A batch starts at the kernel's head,
 *   which only advances. So a guarded chain is submitted once its end is within SHARED_BATCH of the
 *   head.
 *
 * Positions are those of liburing: SQEs from sqe_head to sqe_tail are not yet submitted.
 */
#include "chain.h"

#include "report.h"

#include <poll.h>
#include <sched.h>
#include <sys/syscall.h>
#include <unistd.h>

enum {
    SHARED_BATCH = 8,                /* IORING_SQPOLL_CAP_ENTRIES_VALUE in the kernel */
    GRACE_EVENTS = POLLIN | POLLMSG, /* a period never raises POLLMSG, and programs never ask */
    LINKED = IOSQE_IO_LINK | IOSQE_IO_HARDLINK,
    KNOWN_SETUP_FLAGS = (1 << 19) - 1, /* later ones change how the queue is laid out */
    YIELDS_BEFORE_NAPS = 16,
    NAP_NS = 50000
};

struct chain {
    unsigned start;
    unsigned end;
    bool guarded;
    bool unfinished;
};

void lull__chain_prep_grace(struct io_uring_sqe *sqe, int fd)
{
    io_uring_prep_poll_add(sqe, fd, GRACE_EVENTS);
}

static bool is_grace(const struct io_uring_sqe *sqe)
{
    struct io_uring_sqe model;

    if (sqe->opcode != IORING_OP_POLL_ADD)
        return false;
    /* How the events are stored depends on the byte order. */
    lull__chain_prep_grace(&model, -1);
    return sqe->poll32_events == model.poll32_events;
}

/* A request that is linked to nothing is a chain of one. */
static struct chain chain_at(const struct io_uring *ring, unsigned start)
{
    bool wide = ring->flags & IORING_SETUP_SQE128;
    struct chain chain = {.start = start, .end = start};

    do {
        const struct io_uring_sqe *sqe = &ring->sq.sqes[(chain.end & ring->sq.ring_mask) << wide];

        chain.unfinished = sqe->flags & LINKED;
        chain.guarded |= chain.unfinished && is_grace(sqe);
    } while (++chain.end != ring->sq.sqe_tail && chain.unfinished);
    return chain;
}

static void check_layout(const struct io_uring *ring)
{
    if (ring->flags & ~(unsigned)KNOWN_SETUP_FLAGS)
        lull__uring_die("cannot keep a grace request's chain whole on a ring with setup flags that "
                        "lull does not know; use a ring without them, or submit the rest of the "
                        "chain when the grace request completes");
}

/* Submit what precedes the chain, and wait until the kernel's head is within `reach` of its end. */
static int bring_within(struct io_uring *ring, struct chain chain, unsigned reach)
{
    unsigned tail = ring->sq.sqe_tail;
    unsigned length = chain.end - chain.start;
    int result = 0;

    ring->sq.sqe_tail = chain.start;
    for (unsigned tries = 0; result >= 0 && io_uring_sq_ready(ring) + length > reach; tries++) {
        check_layout(ring);
        /* The kernel has no call that waits for this, and libc's sleeps act on cancellation. */
        if (tries > YIELDS_BEFORE_NAPS)
            syscall(SYS_nanosleep, &(struct timespec){.tv_nsec = NAP_NS}, NULL);
        else if (tries)
            sched_yield();
        /* This also wakes the thread, and fails if the ring is disabled or the thread is gone. */
        result = io_uring_submit(ring);
    }
    ring->sq.sqe_tail = tail;
    return result;
}

static int fit_in_batch(struct io_uring *ring, struct chain chain)
{
    static atomic_flag said = ATOMIC_FLAG_INIT;

    if (chain.end - chain.start <= SHARED_BATCH)
        return bring_within(ring, chain, SHARED_BATCH);
    if (ring->flags & IORING_SETUP_ATTACH_WQ)
        lull__uring_die("a grace request is in a chain of more than 8 SQEs, which a shared SQPOLL "
                        "thread would cut and run early; shorten the chain, or submit the rest "
                        "when the grace request completes");
    lull__uring_warn_once(&said, "a grace request is in a chain of more than 8 SQEs, which will be "
                                 "cut and run early if another ring attaches to this one's SQPOLL "
                                 "thread; if one can, shorten the chain");
    return 0;
}

/*
 * A link flag on the last SQE may also be one too many on a chain that is complete. It is taken for
 * that if the caller is about to wait and the queue cannot have been full. Under SQPOLL it can have
 * been, and have drained since.
 */
static bool must_keep(const struct io_uring *ring, struct chain chain, bool full, bool will_wait)
{
    static atomic_flag said_kept = ATOMIC_FLAG_INIT;
    static atomic_flag said_ended = ATOMIC_FLAG_INIT;

    if (chain.end - chain.start == ring->sq.ring_entries)
        lull__uring_die("a grace request's chain is longer than the submission queue, and would be "
                        "cut and run early; set the ring up with more entries");
    if (!full && will_wait && !(ring->flags & IORING_SETUP_SQPOLL)) {
        lull__uring_warn_once(&said_ended,
                              "a grace request's chain ends with a link flag, and later SQEs will "
                              "not wait for it; queue the whole chain before waiting, and clear "
                              "the flag on its last SQE");
        return false;
    }
    if (!full)
        lull__uring_warn_once(&said_kept,
                              "a grace request's chain ends with a link flag, and stays queued "
                              "until the rest of it comes; if it is complete, clear the flag on "
                              "its last SQE");
    check_layout(ring);
    return true;
}

int lull__chains_arrange(struct io_uring *ring, bool will_wait, unsigned *kept)
{
    bool polled = ring->flags & IORING_SETUP_SQPOLL;
    bool full = !io_uring_sq_space_left(ring);
    unsigned first = ring->sq.sqe_head;
    struct chain chain = {.end = first};
    int result = 0;

    *kept = 0;
    while (result >= 0 && chain.end != ring->sq.sqe_tail) {
        chain = chain_at(ring, chain.end);
        if (!chain.guarded)
            continue;
        if (chain.unfinished && must_keep(ring, chain, full, will_wait))
            *kept = chain.end - chain.start;
        /* The caller of a kept chain wants room for its next SQE. */
        if (polled)
            result = *kept ? bring_within(ring, chain, ring->sq.ring_entries - 1)
                           : fit_in_batch(ring, chain);
    }
    return result < 0 ? result : (int)(ring->sq.sqe_head - first);
}
