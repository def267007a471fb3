/*
 * Grace periods and hazard pointers for io_uring. The pkg-config module is lull-uring. See
 * lull_uring(3).
 *
 * The rings, their flags and user_data stay yours: lull prepares an SQE when asked, and you show it
 * the CQEs. No other thread touches the ring, so SINGLE_ISSUER and DEFER_TASKRUN rings work.
 */
#ifndef LULL_URING_H
#define LULL_URING_H

#include <liburing.h>

#include <lull/hazptr.h>
#include <lull/rcu.h>

LULL_ABI_BEGIN

/*
 * What lull holds for a request until its last completion: a grace period or a hazard pointer. Put
 * one in whatever user_data points to, and pass each of the request's CQEs to
 * lull_uring_complete().
 *
 * A hold is empty when it is all zero, and is left so by the last completion. It has one user at a
 * time. It may be moved, also to another thread, but not duplicated.
 */
typedef struct lull_uring_hold {
    void *lull_abi_period;
    lull_hazptr *lull_abi_hazptr;
    size_t lull_abi_requests;
} lull_uring_hold;

/*
 * Prepare a request that completes, with a positive result, once every read section and guard that
 * began before this call has ended. Set its flags and user_data afterwards. With IOSQE_IO_LINK the
 * rest of the chain runs only after that. (With IOSQE_IO_HARDLINK it would run after a cancellation
 * too.) Submit such a chain with lull_uring_submit_and_wait(), also to make room in a full queue:
 * liburing's own calls can cut it, and the rest then runs at once. A domain must outlive the holds
 * that wait for it.
 *
 * Returns 0, -ENOMEM, -EMFILE, -ENFILE, or -EBUSY if the hold is not empty. After a failure the SQE
 * is a request that fails with -EBADF and cancels its chain, and its CQE is handled like any other.
 * On an IORING_SETUP_IOPOLL ring the request fails with -EINVAL; lull_uring_complete() says why.
 *
 * Context:  any thread, read section or deleter. Waits no more than lull_rcu_retire() does.
 * Ordering: the end of each such section happens before the completion and the rest of the chain.
 */
LULL_ABI_EXPORT int lull_uring_prep_grace(struct io_uring_sqe *sqe, lull_uring_hold *hold);
LULL_ABI_EXPORT int lull_uring_prep_domain_grace(struct io_uring_sqe *sqe, lull_uring_hold *hold,
                                                 lull_rcu_domain *domain);

/*
 * Give the hold a hazard pointer, of any domain, that protects the buffer of one request. The
 * request's last completion releases it. Returns 0, or leaves `h` with the caller and returns
 * -EINVAL if it is NULL or -EBUSY if the hold is not empty.
 *
 * Use lull_uring_pin_zc() for zero-copy sends, and only for those. One whose chain fails posts an
 * error that looks like a last CQE, and then a notification, which only that call waits for.
 *
 * Context: any.
 */
LULL_ABI_EXPORT int lull_uring_pin(lull_uring_hold *hold, lull_hazptr *h);
LULL_ABI_EXPORT int lull_uring_pin_zc(lull_uring_hold *hold, lull_hazptr *h);

/*
 * Keep a pin for one more request, such as the rest of a short send. Call it before passing on the
 * CQE that would empty the hold. After lull_uring_pin_zc() the request must be a zero-copy send.
 * Returns 0, or -EINVAL if nothing is pinned.
 *
 * Context: any.
 */
LULL_ABI_EXPORT int lull_uring_repin(lull_uring_hold *hold);

/*
 * Account for one CQE of a request, whatever its result. Returns false if more are due, as after
 * the first CQE of a zero-copy send. Otherwise empties the hold and returns true. A notification
 * that is left over from an earlier request is reported, changes nothing and returns false.
 *
 * Context:  any thread, read section or deleter. Waits for no reader.
 * Ordering: as lull_hazptr_release(), if it returns true.
 */
LULL_ABI_EXPORT bool lull_uring_complete(lull_uring_hold *hold, const struct io_uring_cqe *cqe);

/*
 * Empty a hold whose CQEs will never be seen: its request was not submitted, or its ring is gone.
 * io_uring_queue_exit() does not wait for the kernel to finish with buffers, so cancel and reap the
 * requests that have pins first.
 *
 * Context: any thread, read section or deleter.
 */
LULL_ABI_EXPORT void lull_uring_release(lull_uring_hold *hold);

/*
 * liburing's calls of the same names, after lull_rcu_idle() unless wait_nr is 0. They also keep
 * whole each chain in which something is linked behind a grace request. One whose last SQE is yet
 * to come stays in the queue. Under SQPOLL one may first wait for the kernel to take earlier SQEs.
 * They abort if it is longer than the queue, or than 8 SQEs on an SQPOLL ring that has ATTACH_WQ.
 *
 * Context: block. Any thread that may submit to the ring. Open read sections stay open.
 */
LULL_ABI_EXPORT int lull_uring_submit_and_wait(struct io_uring *ring, unsigned wait_nr);
LULL_ABI_EXPORT int lull_uring_submit_and_wait_timeout(struct io_uring *ring,
                                                       struct io_uring_cqe **cqe_ptr,
                                                       unsigned wait_nr,
                                                       struct __kernel_timespec *ts,
                                                       sigset_t *sigmask);

/*
 * Return 0 if this thread may set up and enter rings. Otherwise return the refusal, usually -EPERM
 * (seccomp, or kernel.io_uring_disabled) or -ENOSYS; lull_rcu_grace_fd() works there too.
 *
 * Context: any.
 */
LULL_ABI_EXPORT int lull_uring_probe(void);

LULL_ABI_END

#endif
