/* Back-pressure: when a thread's account is reviewed. See throttle.c. */
#ifndef LULL_RECLAIM_THROTTLE_H
#define LULL_RECLAIM_THROTTLE_H

#include "domain.h"

static inline bool credit_is_spent(const struct credit *credit)
{
    return credit->objects <= 0 || credit->bytes <= 0;
}

/* Count a retire by the account's thread. True if the account is due for review. */
ALWAYS_INLINE bool credit_spend(struct credit *credit, size_t size)
{
    bool spent = --credit->objects <= 0;

    if (size) {
        credit->bytes -= (int64_t)size;
        spent |= credit->bytes <= 0;
    }
    return spent;
}

/* Before a retire under the node's lock: see that the account has credit, and not too much. */
void lull__throttle_prepare(struct account *account);

/* The rest need no lock. */

/* Review an account, after a retire of so many bytes. */
void lull__throttle(struct account *account, size_t size);

/* The caller's accounts whose review was put off inside a section or a guard. */
extern LULL_ABI_TLS struct account *lull__owed_reviews;

/* Make those reviews, after the outermost unlock or at the end of a guard. */
void lull__throttle_after_section(void);
void lull__throttle_after_guard(void);

#endif
