#include "ready-fd.h"

#include "kernel-shims/futex.h"
#include "kernel-shims/ownership.h"
#include "kernel-shims/pollable.h"
#include "lib/base/registry.h"

/* Returns -1 if there is none, or it is no longer ours: after a fork, or if the program closed it.
 */
static int descriptor_of(struct ready_fd *ready)
{
    uint64_t claim = atomic_load(&ready->claim);

    if (claim && lull__claim_holds(claim, MARK_OF_LULL))
        return claimed_fd(claim);
    if (claim)
        atomic_compare_exchange_strong(&ready->claim, &claim, 0);
    return -1;
}

int lull__ready_fd_open(struct ready_fd *ready, bool *is_new)
{
    int fd;

    while ((fd = descriptor_of(ready)) < 0) {
        if ((fd = lull__pollable_open()) < 0)
            break;

        uint64_t none = 0;
        uint64_t claim = lull__claim(fd, fd, MARK_OF_LULL);

        if ((*is_new = claim && atomic_compare_exchange_strong(&ready->claim, &none, claim)))
            break;
        lull__close(fd);
        if (!claim)
            return -ENOMEM;
    }
    return fd;
}

/* The same state, less any users that a fork has left behind. */
static uint64_t in_this_process(uint64_t state)
{
    return state >> 32 == lull__forks ? state : (uint64_t)lull__forks << 32 | state % ONE_USER;
}

void lull__ready_fd_enter(struct ready_fd *ready)
{
    uint64_t state = load_relaxed(&ready->state);

    while (!atomic_compare_exchange_weak(&ready->state, &state, in_this_process(state) + ONE_USER))
        continue;
}

void lull__ready_fd_leave(struct ready_fd *ready)
{
    atomic_fetch_sub(&ready->state, ONE_USER);
}

void lull__ready_fd_raise(struct ready_fd *ready)
{
    uint64_t state = atomic_load(&ready->state);

    do
        if (!(state & ARMED))
            return;
    while (!atomic_compare_exchange_weak(&ready->state, &state,
                                         in_this_process(state) - ARMED + ONE_USER));

    int fd = descriptor_of(ready);

    if (fd >= 0)
        lull__pollable_set(fd);
    atomic_fetch_or(&ready->state, WRITTEN);
    lull__ready_fd_leave(ready);
}

void lull__ready_fd_lower(struct ready_fd *ready)
{
    int fd = descriptor_of(ready);

    if (fd < 0)
        return;
    atomic_fetch_and(&ready->state, ~(uint64_t)WRITTEN);
    lull__pollable_clear(fd);
    atomic_fetch_or(&ready->state, ARMED);
    fence_full();
}

void lull__ready_fd_end(struct ready_fd *ready)
{
    if (load_acquire(&ready->state) & ARMED)
        atomic_fetch_and(&ready->state, ~(uint64_t)ARMED);
    /* The usual user has just woken us, on its own core. */
    for (int tries = 0; (uint32_t)in_this_process(load_acquire(&ready->state)) >= ONE_USER;)
        tries++ ? lull__nap(20 * MICROSECOND) : lull__yield();

    int fd = descriptor_of(ready);

    if (fd >= 0)
        lull__close(fd);
}
