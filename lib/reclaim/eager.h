/* LULL_DEBUG=eager: having objects reclaimed as soon as they may be. See eager.c. */
#ifndef LULL_RECLAIM_EAGER_H
#define LULL_RECLAIM_EAGER_H

#include "node.h"

/* Return once what is ripe has been reclaimed. No lock may be held. */
void lull__eager_reclaim(void);

/* The same, but async-signal-safe. */
void lull__eager_ask(void);

/* For a node's watchdog, which has its lock: do what has been asked, if anything. */
void lull__eager_serve(struct node *node);

static inline bool eager_is_asked(const struct node *node)
{
    return load_relaxed(&node->eager.asked) != load_relaxed(&node->eager.served);
}

#endif
