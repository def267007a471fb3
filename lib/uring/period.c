/*
 * A period is an eventfd that is written once, when its grace period has ended, and never read. So
 * one request's completion takes nothing from another's, and a cancelled one leaves nothing behind.
 *
 * The first few requests in flight each get a private period, which is sealed at once. The rest
 * share, so that a stalled reader cannot use up the process's descriptors. A shared period takes
 * two grace periods:
 *
 *   open     It is on the list, and requests join it. The first only lets time pass: for as long
 *            as a reader is in the way, nothing would be gained by starting another.
 *   sealed   It has been taken off the list, and the second has begun.
 *   over     The eventfd has been written.
 *
 * Invariant: every join happens before the second grace period begins, so that covers them all.
 */
#include "period.h"

#include "kernel-shims/eventfd.h"
#include "kernel-shims/keep-errno.h"
#include "kernel-shims/ownership.h"
#include "lib/base/sanitizer.h"

#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>

enum {
    MAX_PRIVATE = 32
};

struct period {
    /* Written by its creator. */
    lull_rcu_domain *domain;
    uint64_t claim; /* to its descriptor */
    bool shared;
    unsigned forks;

    _Atomic uint64_t cookie; /* of a grace period that ends no later; 0 while open */
    _Atomic size_t shares;   /* one for each hold, and one until it is over */
    struct period *next;     /* under list_lock */
    lull_node node;
};

static pthread_mutex_t list_lock = PTHREAD_MUTEX_INITIALIZER;
static struct period *open_periods; /* under list_lock */
static _Atomic unsigned private_periods;
static unsigned forks;

static void lock_list(void)
{
    pthread_mutex_lock(&list_lock);
}

static void unlock_list(void)
{
    pthread_mutex_unlock(&list_lock);
}

static void disown_periods(void)
{
    forks++;
    open_periods = NULL;
    lull__claims_after_fork();
    unlock_list();
}

__attribute__((constructor)) static void watch_forks(void)
{
    pthread_atfork(lock_list, unlock_list, disown_periods);
}

static bool has_descriptor(const struct period *period)
{
    return lull__claim_holds(period->claim, MARK_OF_LULL_URING);
}

void lull__period_leave(struct period *period)
{
    KEEP_ERRNO;

    tsan_release(&period->shares);
    /* Pairs with itself: the other sharers have finished with the period before it is freed. */
    if (atomic_fetch_sub_explicit(&period->shares, 1, memory_order_acq_rel) > 1)
        return;
    tsan_acquire(&period->shares);
    if (!period->shared)
        atomic_fetch_sub_explicit(&private_periods, 1, memory_order_relaxed);
    if (has_descriptor(period))
        lull__close(claimed_fd(period->claim));
    free(period);
}

static void take_cookie(struct period *period)
{
    uint64_t cookie = lull_rcu_domain_grace_start(period->domain);

    atomic_store_explicit(&period->cookie, cookie, memory_order_relaxed);
}

bool lull__period_observe(struct period *period)
{
    uint64_t cookie = atomic_load_explicit(&period->cookie, memory_order_relaxed);

    return (cookie && lull_rcu_domain_grace_poll(period->domain, cookie)) ||
           period->forks != forks || has_descriptor(period);
}

static void after_grace(struct period *period, void (*step)(void *))
{
    if (lull_abi_rcu_notify(period->domain, period, step))
        lull_rcu_domain_retire_node(period->domain, &period->node, period, step, 0, 0);
}

static void announce(void *sealed)
{
    struct period *period = sealed;

    if (has_descriptor(period))
        lull__eventfd_signal(claimed_fd(period->claim));
    lull__period_leave(period);
}

static void seal(void *open)
{
    struct period *period = open;
    struct period **link = &open_periods;

    if (period->forks != forks) {
        lull__period_leave(period);
        return;
    }
    lock_list();
    while (*link != period)
        link = &(*link)->next;
    *link = period->next;
    unlock_list();
    take_cookie(period);
    after_grace(period, announce);
}

static struct period *find_open(const lull_rcu_domain *domain)
{
    lock_list();
    struct period *period = open_periods;

    while (period && (period->domain != domain || !has_descriptor(period)))
        period = period->next;
    if (period)
        atomic_fetch_add_explicit(&period->shares, 1, memory_order_relaxed);
    unlock_list();
    return period;
}

/* Threads that race to open a shared period each get one, which does no harm. */
static int start(lull_rcu_domain *domain, bool shared, struct period **started)
{
    int fd = lull__eventfd_open();

    if (fd < 0)
        return fd;

    uint64_t claim = lull__claim(fd, fd, MARK_OF_LULL_URING);
    struct period *period = claim ? malloc(sizeof(*period)) : NULL;

    if (!period) {
        lull__close(fd);
        return -ENOMEM;
    }
    *period = (struct period){domain, claim, shared, forks, .shares = 2};
    *started = period;
    if (shared) {
        lock_list();
        period->next = open_periods;
        open_periods = period;
        unlock_list();
    } else {
        atomic_fetch_add_explicit(&private_periods, 1, memory_order_relaxed);
        take_cookie(period);
    }
    after_grace(period, shared ? seal : announce);
    return fd;
}

int lull__period_join(lull_rcu_domain *domain, struct period **joined)
{
    KEEP_ERRNO;

    if (atomic_load_explicit(&private_periods, memory_order_relaxed) < MAX_PRIVATE) {
        int fd = start(domain, false, joined);

        if (fd >= 0)
            return fd;
    }
    *joined = find_open(domain);
    return *joined ? claimed_fd((*joined)->claim) : start(domain, true, joined);
}
