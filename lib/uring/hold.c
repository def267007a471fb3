/*
 * A hold counts the requests that have yet to post their last CQE. As a rule that is the one
 * without IORING_CQE_F_MORE. A zero-copy send breaks the rule. It posts one of these:
 *
 *   result with F_MORE, notification   It ran, or it failed alone or at the head of a chain.
 *   error, notification                Its chain failed before it could start.
 *   notification                       Likewise, and the one that failed had CQE_SKIP_SUCCESS.
 *   error                              The kernel rejected the SQE out of hand.
 *
 * The error in the second row looks just like the last CQE of an ordinary send, so only a hold that
 * was told of the zero-copy send can wait for the notification. Any other must take the error for
 * the end. That is safe for the buffer, which the kernel never used, but the notification is then a
 * stray, and must not end the hold's next request. By itself a stray looks like the third row. To
 * tell them apart, an end that may have been early leaves a doubt under its user_data. Doubts are
 * kept outside the hold, which may be freed and allocated again before the stray comes.
 *
 * A grace request is a poll of its period's descriptor. The kernel looks the number up only when it
 * starts the request, which in a chain or under SQPOLL is some time after submission. So the hold
 * keeps it open to the end: a reused number could be readable at once.
 */
#include "chain.h"
#include "lib/base/sanitizer.h"
#include "period.h"
#include "report.h"

#include <lull/uring.h>

#include <string.h>

/* What lull_abi_requests holds. Written by the hold's one user. */
struct tally {
    uint32_t requests;
    uint32_t promised : 31; /* how many of those are known to have a notification coming */
    uint32_t zero_copy : 1; /* all of them are zero-copy sends */
};

_Static_assert(sizeof(struct tally) == sizeof(size_t), "a tally must fill lull_abi_requests");

enum {
    DOUBT_INDEX_BITS = 14,
    DOUBT_OF_OTHER_PIN = 1,
    DOUBT_OF_ZERO_COPY_PIN = 2
};

/*
 * By a hash of user_data. Nothing shows when a doubt was groundless, so none is ever cleared. One
 * too many can keep a hold full, with a report, but cannot empty it.
 */
static _Atomic uint8_t doubts[1 << DOUBT_INDEX_BITS];

static struct tally tally_of(const lull_uring_hold *hold)
{
    struct tally tally;

    memcpy(&tally, &hold->lull_abi_requests, sizeof(tally));
    return tally;
}

static void set_tally(lull_uring_hold *hold, struct tally tally)
{
    memcpy(&hold->lull_abi_requests, &tally, sizeof(tally));
}

static void add_request(lull_uring_hold *hold)
{
    struct tally tally = tally_of(hold);

    tally.requests++;
    set_tally(hold, tally);
}

int lull_uring_prep_domain_grace(struct io_uring_sqe *sqe, lull_uring_hold *hold,
                                 lull_rcu_domain *domain)
{
    struct period *period = NULL;
    int fd = hold->lull_abi_requests ? -EBUSY : lull__period_join(domain, &period);

    /* The SQE cannot be handed back. One that failed posts a CQE too, and so it counts. */
    lull__chain_prep_grace(sqe, fd < 0 ? -1 : fd);
    add_request(hold);
    if (fd < 0)
        return fd;
    hold->lull_abi_period = period;
    return 0;
}

int lull_uring_prep_grace(struct io_uring_sqe *sqe, lull_uring_hold *hold)
{
    return lull_uring_prep_domain_grace(sqe, hold, lull_rcu_default_domain());
}

static int pin(lull_uring_hold *hold, lull_hazptr *h, bool zero_copy)
{
    if (!h)
        return -EINVAL;
    if (hold->lull_abi_requests)
        return -EBUSY;
    *hold = (lull_uring_hold){.lull_abi_hazptr = h};
    set_tally(hold, (struct tally){.requests = 1, .zero_copy = zero_copy});
    return 0;
}

int lull_uring_pin(lull_uring_hold *hold, lull_hazptr *h)
{
    return pin(hold, h, false);
}

int lull_uring_pin_zc(lull_uring_hold *hold, lull_hazptr *h)
{
    return pin(hold, h, true);
}

int lull_uring_repin(lull_uring_hold *hold)
{
    if (!hold->lull_abi_hazptr)
        return -EINVAL;
    add_request(hold);
    return 0;
}

static void observe_grace(struct period *period, const struct io_uring_cqe *cqe)
{
    static atomic_flag said = ATOMIC_FLAG_INIT;

    if (!lull__period_observe(period) && cqe->res > 0)
        lull__uring_die("a grace request has completed early, because the program closed its "
                        "descriptor and reused the number; close only your own descriptors while "
                        "a hold is in use");
    if (cqe->res == -EINVAL)
        lull__uring_warn_once(&said, "a grace request or its chain failed with EINVAL, as it must "
                                     "on an IORING_SETUP_IOPOLL ring, which cannot wait for a "
                                     "descriptor; use a ring without that flag, or "
                                     "lull_rcu_grace_fd()");
}

/* A zero-copy send gets these errors only after the kernel has made its notification. */
static bool notification_is_certain(int result)
{
    return result == -ECANCELED || result == -EFAULT || result == -EMSGSIZE;
}

static bool notification_is_possible(int result)
{
    return notification_is_certain(result) || result == -EINVAL || result == -ENOMEM;
}

static _Atomic uint8_t *doubts_about(const struct io_uring_cqe *cqe)
{
    return &doubts[cqe->user_data * UINT64_C(0x9e3779b97f4a7c15) >> (64 - DOUBT_INDEX_BITS)];
}

static bool result_ends_request(struct tally *tally, bool pinned, const struct io_uring_cqe *cqe)
{
    if (cqe->flags & IORING_CQE_F_MORE || (tally->zero_copy && notification_is_certain(cqe->res))) {
        /* A multishot request says F_MORE any number of times, and an empty hold stays empty. */
        if (tally->promised < tally->requests)
            tally->promised++;
        return false;
    }
    if (pinned && notification_is_possible(cqe->res))
        atomic_fetch_or_explicit(doubts_about(cqe),
                                 tally->zero_copy ? DOUBT_OF_ZERO_COPY_PIN : DOUBT_OF_OTHER_PIN,
                                 memory_order_relaxed);
    return true;
}

static bool notification_ends_request(struct tally *tally, const struct io_uring_cqe *cqe)
{
    static atomic_flag said = ATOMIC_FLAG_INIT;

    if (tally->promised) {
        tally->promised--;
        return true;
    }
    unsigned doubt = atomic_load_explicit(doubts_about(cqe), memory_order_relaxed);

    /* Where zero-copy sends are declared, the other pins are for requests that notify nobody. */
    if (!(tally->zero_copy ? doubt & DOUBT_OF_ZERO_COPY_PIN : doubt))
        return true;
    lull__uring_warn_once(&said, "ignoring a notification that seems to be for a zero-copy send "
                                 "whose chain failed and whose hold was emptied already; pin such "
                                 "sends with lull_uring_pin_zc(), and check their SQEs if they "
                                 "fail with EINVAL");
    return false;
}

bool lull_uring_complete(lull_uring_hold *hold, const struct io_uring_cqe *cqe)
{
    struct tally tally = tally_of(hold);

    if (hold->lull_abi_period)
        observe_grace(hold->lull_abi_period, cqe);

    bool ended = cqe->flags & IORING_CQE_F_NOTIF
                     ? notification_ends_request(&tally, cqe)
                     : result_ends_request(&tally, hold->lull_abi_hazptr != NULL, cqe);

    if (ended && tally.requests <= 1) {
        lull_uring_release(hold);
        return true;
    }
    tally.requests -= ended;
    set_tally(hold, tally);
    return false;
}

void lull_uring_release(lull_uring_hold *hold)
{
    if (hold->lull_abi_period)
        lull__period_leave(hold->lull_abi_period);
    /* ThreadSanitizer in the user's program cannot see a release that is inlined here. */
    if (hold->lull_abi_hazptr)
        tsan_release(hold->lull_abi_hazptr);
    lull_hazptr_release(hold->lull_abi_hazptr);
    *hold = (lull_uring_hold){0};
}
