/*
 * Wait for a condition that other threads make true without a lock:
 *
 *     for (;;) {                                  make the condition true;
 *         uint32_t ticket = event_listen(e);      event_signal(e);
 *         if (condition) break;
 *         event_wait(e, ticket, deadline);
 *     }
 *
 * The low bit says that someone listens, so a signal to nobody makes no system call.
 */
#ifndef LULL_EVENT_H
#define LULL_EVENT_H

#include "common.h"
#include "kernel-shims/futex.h"

struct event {
    _Atomic uint32_t word;
};

static inline uint32_t event_listen(struct event *event)
{
    uint32_t ticket = atomic_fetch_or(&event->word, 1) | 1;

    /* Pairs with the fence in event_signal(): it sees our bit, or we see its condition. */
    fence_full();
    return ticket;
}

static inline void event_wait(struct event *event, uint32_t ticket, uint64_t deadline)
{
    lull__futex_wait(&event->word, ticket, deadline);
}

/* This needs no fence where listening and the condition are under one lock. */
static inline bool event_has_listener(struct event *event)
{
    return load_relaxed(&event->word) & 1;
}

static inline void event_signal(struct event *event)
{
    fence_full();
    uint32_t word = load_relaxed(&event->word);

    /* If the exchange fails, another signal got there first. */
    if (word & 1 && atomic_compare_exchange_strong(&event->word, &word, word + 1))
        lull__futex_wake_all(&event->word);
}

#endif
