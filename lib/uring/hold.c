/*
 * A hold counts the requests that have yet to post their last CQE: the one without
 * IORING_CQE_F_MORE. For a zero-copy send that is the notification if there is to be one, and the
 * result if not, whether or not the send failed.
 *
 * A grace request is a poll of its period's descriptor. The kernel looks the number up only when it
 * starts the request, which in a chain or under SQPOLL is some time after submission. So the hold
 * keeps it open to the end: a reused number could be readable at once.
 */
#include "period.h"
#include "report.h"

#include <lull/uring.h>

#include <poll.h>

int lull_uring_prep_domain_grace(struct io_uring_sqe *sqe, lull_uring_hold *hold,
                                 lull_rcu_domain *domain)
{
    struct period *period = NULL;
    int fd = hold->lull_abi_requests ? -EBUSY : lull__period_join(domain, &period);

    /* The SQE cannot be handed back. One that failed posts a CQE too, and so it counts. */
    io_uring_prep_poll_add(sqe, fd < 0 ? -1 : fd, POLLIN);
    hold->lull_abi_requests++;
    if (fd < 0)
        return fd;
    hold->lull_abi_period = period;
    return 0;
}

int lull_uring_prep_grace(struct io_uring_sqe *sqe, lull_uring_hold *hold)
{
    return lull_uring_prep_domain_grace(sqe, hold, lull_rcu_default_domain());
}

int lull_uring_pin(lull_uring_hold *hold, lull_hazptr *h)
{
    if (!h)
        return -EINVAL;
    if (hold->lull_abi_requests)
        return -EBUSY;
    *hold = (lull_uring_hold){.lull_abi_hazptr = h, .lull_abi_requests = 1};
    return 0;
}

int lull_uring_repin(lull_uring_hold *hold)
{
    if (!hold->lull_abi_hazptr)
        return -EINVAL;
    hold->lull_abi_requests++;
    return 0;
}

static void observe_grace(struct period *period, const struct io_uring_cqe *cqe)
{
    static atomic_flag said = ATOMIC_FLAG_INIT;

    lull__period_observe(period);
    if (cqe->res == -EINVAL)
        lull__uring_warn_once(&said, "a grace request or its chain failed with EINVAL, as it must "
                                     "on an IORING_SETUP_IOPOLL ring, which cannot wait for a "
                                     "descriptor; use a ring without that flag, or "
                                     "lull_rcu_grace_fd()");
}

bool lull_uring_complete(lull_uring_hold *hold, const struct io_uring_cqe *cqe)
{
    if (hold->lull_abi_period)
        observe_grace(hold->lull_abi_period, cqe);
    if (cqe->flags & IORING_CQE_F_MORE)
        return false;
    if (hold->lull_abi_requests > 1) {
        hold->lull_abi_requests--;
        return false;
    }
    lull_uring_release(hold);
    return true;
}

void lull_uring_release(lull_uring_hold *hold)
{
    if (hold->lull_abi_period)
        lull__period_leave(hold->lull_abi_period);
    /* Inlined here, a release would be hidden from ThreadSanitizer in the user's program. */
    lull_hazptr_release_many(&hold->lull_abi_hazptr, 1);
    *hold = (lull_uring_hold){0};
}
