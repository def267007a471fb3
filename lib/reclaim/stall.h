/*
 * Reports. Each call says how long something has been stuck. It is reported once that reaches
 * LULL_STALL_TIMEOUT, at most once in ten timeouts for each kind. No lock of lull's may be held.
 */
#ifndef LULL_STALL_H
#define LULL_STALL_H

#include "ending.h"
#include "holders.h"

/* This one finds out for itself how long, and ends the section if its thread is gone. */
void lull__stall_reader(struct domain *domain, struct reader *reader);
void lull__stall_deleter(struct domain *domain, const struct running_deleter *deleter);
void lull__stall_cohort(const struct cohort *cohort, uint64_t duration);

/* It waits for the handles of what is sought; or, if that is nothing, for a read section. */
void lull__stall_container(struct domain *domain, struct sought sought,
                           const struct ending *ending);

/* The rest are reported however short the time. The caller has given up waiting at its limit. */
void lull__stall_throttle(struct domain *domain, uint64_t duration);

/* These two are no stalls. The caller is still waiting; or kept objects have kept growing. */
void lull__report_wait(struct domain *domain, uint64_t duration);
void lull__report_growth(struct domain *domain, uint64_t duration);

#endif
