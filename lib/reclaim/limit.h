/* Policy: the limit on an account's garbage. See limit.c. Each call needs the node's lock. */
#ifndef LULL_RECLAIM_LIMIT_H
#define LULL_RECLAIM_LIMIT_H

#include "domain.h"

/* What the account's thread may still retire. It is at its limit if either count is 0. */
struct amount lull__limit_room(const struct account *account);

static inline bool is_no_room(struct amount room)
{
    return !room.objects || !room.bytes;
}

/*
 * Wait at the limit, and return what the thread may then retire. That is no room if it could not
 * wait for its own guard. Drops the lock meanwhile.
 */
struct amount lull__limit_wait(struct account *account);

/* Report it if the thread is past its limit because of what is stalled. May drop the lock. */
void lull__limit_report(struct account *account);

#endif
