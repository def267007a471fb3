/*
 * A descriptor that is readable while there may be work. Only the first work after a consumer has
 * found none costs a system call:
 *
 *     find no work;                                offer the work, with a seq_cst operation;
 *     lull__ready_fd_lower(r);                    ready_fd_raise(r);
 *     if (there is work after all)
 *         ready_fd_raise(r);
 *
 * Lowering reads the descriptor and then arms it, and the raiser who disarms it writes to it. Any
 * read may take another thread's write, which is why each is followed by a look for work. A write
 * may also land after the read that was meant for it. So writers are counted, and the descriptor
 * counts as readable from when one begins until a lowering begins after its end.
 *
 * The same count lets the owner's end wait for the calls that it may overlap.
 */
#ifndef LULL_CONTAINERS_READY_FD_H
#define LULL_CONTAINERS_READY_FD_H

#include "lib/base/common.h"

struct ready_fd {
    _Atomic uint64_t claim; /* see ownership.h; 0 while there is no descriptor */
    _Atomic uint64_t state; /* the flags, the users, and above those the process that they are in */
};

enum {
    ARMED = 1,
    WRITTEN = 2,
    ONE_USER = 4
};

/* Returns the descriptor or a negative errno. If it *is_new, the caller is to lower it. */
int lull__ready_fd_open(struct ready_fd *ready, bool *is_new);

/* Wait for the users, and close the descriptor. Later raises do nothing. */
void lull__ready_fd_end(struct ready_fd *ready);

/* Hold off the end. These and raising are async-signal-safe. */
void lull__ready_fd_enter(struct ready_fd *ready);
void lull__ready_fd_leave(struct ready_fd *ready);

void lull__ready_fd_raise(struct ready_fd *ready);
void lull__ready_fd_lower(struct ready_fd *ready);

static inline void ready_fd_raise(struct ready_fd *ready)
{
    /* Pairs with the arming in lull__ready_fd_lower(): we see that, or its caller sees our work.
     */
    if (unlikely(atomic_load(&ready->state) & ARMED))
        lull__ready_fd_raise(ready);
}

static inline bool ready_fd_needs_lowering(struct ready_fd *ready)
{
    return unlikely(load_relaxed(&ready->claim)) && (uint32_t)atomic_load(&ready->state) != ARMED;
}

#endif
