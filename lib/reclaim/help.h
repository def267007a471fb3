/* What a retiring thread does in place of a reclaimer. All but the first need the node's lock. */
#ifndef LULL_RECLAIM_HELP_H
#define LULL_RECLAIM_HELP_H

#include "domain.h"

/* Say that the caller calls lull_poll(). */
void lull__note_poller(void);

/* Do a reclaimer's work, as far as the caller may. Returns whether to do more before sleeping. */
bool lull__help(struct account *account);

/* When the caller may next have to help, or NEVER. */
uint64_t lull__next_help(const struct node *node);

/* Whether nothing will move until the program polls, and that may be the caller's own job. */
bool lull__needs_own_poll(const struct account *account);

#endif
