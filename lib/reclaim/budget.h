/* Keeping something to a share of the time. */
#ifndef LULL_RECLAIM_BUDGET_H
#define LULL_RECLAIM_BUDGET_H

#include "lib/base/common.h"

/* Spending moves a time forwards. There is something left to spend while that is in the past. */
struct budget {
    uint64_t paid_until;
};

/* What has not been spent is saved up, but no more than `savings`. */
static inline void budget_spend(struct budget *budget, uint64_t price, uint64_t now,
                                uint64_t savings)
{
    budget->paid_until = max_u64(budget->paid_until, excess(now, savings)) + price;
}

static inline uint64_t budget_left(const struct budget *budget, uint64_t now, uint64_t savings)
{
    return min_u64(excess(now, budget->paid_until), savings);
}

#endif
