/* So many objects, with so many bytes in all. */
#ifndef LULL_RECLAIM_AMOUNT_H
#define LULL_RECLAIM_AMOUNT_H

#include "lib/base/common.h"
#include "lib/base/settings.h"

struct amount {
    uint64_t objects, bytes;
};

static inline void amount_add(struct amount *amount, struct amount more)
{
    amount->objects += more.objects;
    amount->bytes += more.bytes;
}

static inline void amount_take(struct amount *amount, struct amount less)
{
    amount->objects -= less.objects;
    amount->bytes -= less.bytes;
}

static inline struct amount amount_less(struct amount amount, struct amount less)
{
    amount_take(&amount, less);
    return amount;
}

/* Whether it reaches either limit on garbage, or one part in `parts` of it. */
static inline bool reaches_part_of_limit(struct amount amount, unsigned parts)
{
    return amount.objects * parts >= SETTING(max_pending) ||
           amount.bytes * parts >= SETTING(max_pending_bytes);
}

static inline bool reaches_limit(struct amount amount)
{
    return reaches_part_of_limit(amount, 1);
}

/* The most retires between two reviews: part of the limit, so that a reclaimer has a head start. */
static inline uint64_t largest_step(void)
{
    return min_u64(SETTING(batch), (SETTING(max_pending) + 3) / 4);
}

#endif
