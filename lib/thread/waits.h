/* What each thread is waiting for, so that a dump or a tracer can say. */
#ifndef LULL_THREAD_WAITS_H
#define LULL_THREAD_WAITS_H

#include "lib/base/probes.h"
#include "thread.h"

struct waiting_for {
    const void *domain; /* its struct domain; NULL if the thread is not waiting */
    const char *what;   /* a literal, which completes "has waited" */
    uint64_t since;     /* by the coarse clock */
};

static inline struct waiting_for wait_of(const struct thread *thread)
{
    return (struct waiting_for){load_acquire(&thread->wait.domain),
                                load_relaxed(&thread->wait.what),
                                load_relaxed(&thread->wait.since)};
}

/*
 * The release pairs with the acquire in wait_of(): whoever sees a domain sees a `what`. That stays
 * a string, whichever two waits a reader mixes.
 */
static inline void wait_show(struct waiting_for wait)
{
    struct thread *self = lull__thread;

    if (self && wait.domain) {
        store_relaxed(&self->wait.what, wait.what);
        store_relaxed(&self->wait.since, wait.since);
    }
    if (self)
        store_release(&self->wait.domain, wait.domain);
}

/* Waits nest: this returns the outer one, for wait_end(). A thread with no struct is not seen. */
static inline struct waiting_for wait_begin(const void *domain, const char *what)
{
    struct waiting_for outer = lull__thread ? wait_of(lull__thread) : (struct waiting_for){0};

    PROBE_1(wait_begin, what);
    wait_show((struct waiting_for){domain, what, clock_coarse()});
    return outer;
}

static inline void wait_end(struct waiting_for outer)
{
    wait_show(outer);
    PROBE_0(wait_end);
}

#endif
