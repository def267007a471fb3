/* Entering a ring, and asking whether we may. On some architectures liburing sets errno. */
#include "chain.h"

#include "kernel-shims/io-uring.h"
#include "kernel-shims/keep-errno.h"

#include <lull/uring.h>

/* A submission in progress. liburing does not see the kept SQEs meanwhile. */
struct submission {
    unsigned first; /* the position of its first SQE */
    unsigned kept;
    bool in_pieces;
};

static int begin(struct submission *submission, struct io_uring *ring, unsigned wait_nr)
{
    submission->first = ring->sq.sqe_head;
    if (wait_nr)
        lull_rcu_idle();

    int ahead = lull__chains_arrange(ring, wait_nr > 0, &submission->kept);

    if (ahead < 0)
        return ahead;
    submission->in_pieces = ahead > 0;
    ring->sq.sqe_tail -= submission->kept;
    return 0;
}

static int end(const struct submission *submission, struct io_uring *ring, int result)
{
    ring->sq.sqe_tail += submission->kept;
    if (result >= 0 && submission->in_pieces)
        return (int)(ring->sq.sqe_head - submission->first);
    return result;
}

int lull_uring_submit_and_wait(struct io_uring *ring, unsigned wait_nr)
{
    KEEP_ERRNO;
    struct submission submission;
    int error = begin(&submission, ring, wait_nr);

    return error ? error : end(&submission, ring, io_uring_submit_and_wait(ring, wait_nr));
}

int lull_uring_submit_and_wait_timeout(struct io_uring *ring, struct io_uring_cqe **cqe_ptr,
                                       unsigned wait_nr, struct __kernel_timespec *ts,
                                       sigset_t *sigmask)
{
    KEEP_ERRNO;
    struct submission submission;
    int error = begin(&submission, ring, wait_nr);

    if (error) {
        *cqe_ptr = NULL;
        return error;
    }
    /* Before Linux 5.11 liburing would put an SQE for the timeout where the kept ones are. */
    if (submission.kept && ts && !(ring->features & IORING_FEAT_EXT_ARG)) {
        wait_nr = 0;
        ts = NULL;
    }
    return end(&submission, ring,
               io_uring_submit_and_wait_timeout(ring, cqe_ptr, wait_nr, ts, sigmask));
}

int lull_uring_probe(void)
{
    return lull__io_uring_probe();
}
