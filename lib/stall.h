/*
 * Stall reports. Each call says how long something has been stuck. It is reported once that reaches
 * LULL_STALL_TIMEOUT, at most once in ten timeouts for each kind. No lock of lull's may be held.
 */
#ifndef LULL_STALL_H
#define LULL_STALL_H

#include "reclaim/domain.h"

/* `tid` is 0 for a guard. */
void lull__stall_reader(struct domain *domain, int tid, uint64_t duration);
void lull__stall_deleter(struct domain *domain, int tid, void (*deleter)(void *),
                         uint64_t duration);
void lull__stall_cohort(struct bin *cohort, uint64_t duration);

/* The caller has given up waiting. This one is reported however short the wait. */
void lull__stall_throttle(struct domain *domain, uint64_t duration);

/* When to look again at something that has been stuck for `waited`: late by a quarter at most. */
static inline uint64_t backoff(uint64_t waited, uint64_t shortest)
{
    return max_u64(shortest, min_u64(waited / 4, 100 * MILLISECOND));
}

#endif
