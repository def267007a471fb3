/* Two ways for an object to be freed by the thread that retired it. No lock may be held. */
#ifndef LULL_RECLAIM_HOME_H
#define LULL_RECLAIM_HOME_H

#include "node.h"

/* At a safe point: whether to visit, and the visit, which runs the caller's ripe objects. */
bool lull__home_is_due(void);
void lull__home_visit(void);

/* In the deleter of `object`: have its own thread call release(object). False if it will not. */
bool lull__home_send(void *object, void (*release)(void *));

#endif
