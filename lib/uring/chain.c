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
 * Positions are those of liburing: SQEs from sqe_head to sqe_tail are not yet submitted. On a mixed
 * ring, a wide request takes two positions. It cannot wrap, so liburing may put a no-op before it.
 */
#include "chain.h"

#include "kernel-shims/futex.h"
#include "report.h"

#include <poll.h>

enum {
    SHARED_BATCH = 8,                /* IORING_SQPOLL_CAP_ENTRIES_VALUE in the kernel */
    GRACE_EVENTS = POLLIN | POLLMSG, /* a period never raises POLLMSG, and programs never ask */
    LINKED = IOSQE_IO_LINK | IOSQE_IO_HARDLINK,
    YIELDS_BEFORE_NAPS = 16,
    NAP_NS = 50000
};

/* From Linux 6.19 and 7.0, whose headers we may not have. */
enum {
    SETUP_SQE_MIXED = 1 << 19,
    SETUP_SQ_REWIND = 1 << 20, /* every submission starts at position 0 */
    KNOWN_SETUP_FLAGS = (1 << 21) - 1,
    FIRST_WIDE_OPCODE = 63, /* IORING_OP_NOP128 */
    LAST_KNOWN_OPCODE = 64  /* IORING_OP_URING_CMD128 */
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

static struct io_uring_sqe *sqe_at(const struct io_uring *ring, unsigned position)
{
    bool all_wide = ring->flags & IORING_SETUP_SQE128;

    return &ring->sq.sqes[(position & ring->sq.ring_mask) << all_wide];
}

static unsigned after(const struct io_uring *ring, unsigned position)
{
    bool wide =
        ring->flags & SETUP_SQE_MIXED && sqe_at(ring, position)->opcode >= FIRST_WIDE_OPCODE;

    return position + 1 + (wide && position + 1 != ring->sq.sqe_tail);
}

static bool is_last_slot(const struct io_uring *ring, unsigned position)
{
    return (position & ring->sq.ring_mask) == ring->sq.ring_mask;
}

/* How many free positions the next request may need. */
static unsigned room_for_any(const struct io_uring *ring)
{
    return ring->flags & SETUP_SQE_MIXED ? 2 + is_last_slot(ring, ring->sq.sqe_tail) : 1;
}

static bool is_padding(const struct io_uring *ring, unsigned position)
{
    const struct io_uring_sqe *sqe = sqe_at(ring, position);

    return is_last_slot(ring, position) && sqe->opcode == IORING_OP_NOP &&
           sqe->flags == IOSQE_CQE_SKIP_SUCCESS && position + 1 != ring->sq.sqe_tail &&
           after(ring, position + 1) == position + 3;
}

/* A request that is linked to nothing is a chain of one. Links the padding in a guarded chain. */
static struct chain chain_at(const struct io_uring *ring, unsigned start)
{
    struct chain chain = {.start = start, .end = start};
    uint8_t link = 0;

    do {
        struct io_uring_sqe *sqe = sqe_at(ring, chain.end);

        if (chain.guarded && is_padding(ring, chain.end))
            sqe->flags |= link;
        link = sqe->flags & LINKED;
        chain.guarded |= link && is_grace(sqe);
        chain.end = after(ring, chain.end);
    } while (chain.end != ring->sq.sqe_tail && link);
    chain.unfinished = link;
    return chain;
}

/* Whether we can tell where each request in the queue begins. */
static bool is_readable(const struct io_uring *ring)
{
    if (ring->flags & SETUP_SQE_MIXED)
        for (unsigned at = ring->sq.sqe_head; at != ring->sq.sqe_tail; at = after(ring, at))
            if (sqe_at(ring, at)->opcode > LAST_KNOWN_OPCODE)
                return false;
    return !(ring->flags & ~(unsigned)KNOWN_SETUP_FLAGS);
}

static bool may_have_linked_grace(const struct io_uring *ring)
{
    for (unsigned at = ring->sq.sqe_head; at != ring->sq.sqe_tail; at++)
        if (sqe_at(ring, at)->flags & LINKED && is_grace(sqe_at(ring, at)))
            return true;
    return false;
}

#define REFUSE(what)                                                                               \
    lull__uring_die("cannot keep a grace request's chain whole on a ring with " what "; use a "    \
                    "ring without them, or submit the rest of the chain when the grace request "   \
                    "completes")

static void check_can_hold_back(const struct io_uring *ring)
{
    if (ring->flags & SETUP_SQ_REWIND)
        REFUSE("setup flags that rewind its queue");
}

/* Submit what precedes the chain, and wait until the kernel's head is within `reach` of its end. */
static int bring_within(struct io_uring *ring, struct chain chain, unsigned reach)
{
    unsigned tail = ring->sq.sqe_tail;
    unsigned length = chain.end - chain.start;
    int result = 0;

    ring->sq.sqe_tail = chain.start;
    for (unsigned tries = 0; result >= 0 && io_uring_sq_ready(ring) + length > reach; tries++) {
        check_can_hold_back(ring);
        /* The kernel has no call that waits for this. */
        if (tries > YIELDS_BEFORE_NAPS)
            lull__nap(NAP_NS);
        else if (tries)
            lull__yield();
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

    if (chain.end - chain.start + room_for_any(ring) > ring->sq.ring_entries)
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
    check_can_hold_back(ring);
    return true;
}

int lull__chains_arrange(struct io_uring *ring, bool will_wait, unsigned *kept)
{
    bool polled = ring->flags & IORING_SETUP_SQPOLL;
    bool full = io_uring_sq_space_left(ring) < room_for_any(ring);
    unsigned first = ring->sq.sqe_head;
    struct chain chain = {.end = first};
    int result = 0;

    *kept = 0;
    if (!is_readable(ring) && may_have_linked_grace(ring))
        REFUSE("setup flags or requests that lull does not know");
    while (result >= 0 && chain.end != ring->sq.sqe_tail) {
        chain = chain_at(ring, chain.end);
        if (!chain.guarded)
            continue;
        if (chain.unfinished && must_keep(ring, chain, full, will_wait))
            *kept = chain.end - chain.start;
        /* The caller of a kept chain wants room for its next SQE. */
        if (polled)
            result = *kept ? bring_within(ring, chain, ring->sq.ring_entries - room_for_any(ring))
                           : fit_in_batch(ring, chain);
    }
    return result < 0 ? result : (int)(ring->sq.sqe_head - first);
}
