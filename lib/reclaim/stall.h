/*
 * Stall reports. Each call says how long something has been stuck. It is reported once that reaches
 * LULL_STALL_TIMEOUT, at most once in ten timeouts for each kind. No lock of lull's may be held.
 */
#ifndef LULL_STALL_H
#define LULL_STALL_H

#include "domain.h"

/* This one finds out for itself how long, and ends the section if its thread is gone. */
void lull__stall_reader(struct domain *domain, struct reader *reader);
void lull__stall_deleter(struct domain *domain, int tid, void (*deleter)(void *),
                         uint64_t duration);
void lull__stall_cohort(struct domain *domain, uint64_t duration);
void lull__stall_container(struct domain *domain, bool for_handle, uint64_t duration);

/* The caller has given up waiting. This one is reported however short the wait. */
void lull__stall_throttle(struct domain *domain, uint64_t duration);

#endif
