#ifndef LULL_RECLAIM_RETIRE_H
#define LULL_RECLAIM_RETIRE_H

#include "domain.h"

/* The sized and the intrusive retire, for any bin. */
int lull__retire(struct bin *bin, void *p, void (*deleter)(void *), size_t size, unsigned flags);
void lull__retire_node(struct bin *bin, lull_node *node, void *p, void (*deleter)(void *),
                       size_t size, unsigned flags);

/* Retire something of lull's own: never wait, and wake the reclaimer at once. */
int lull__retire_urgently(struct bin *bin, void *p, void (*deleter)(void *));

#endif
