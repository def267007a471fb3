#ifndef LULL_API_RETIRE_H
#define LULL_API_RETIRE_H

#include "domains.h"

/* The intrusive retire, to any cohort. */
void lull__retire_node(struct cohort *cohort, lull_node *node, void *p, void (*deleter)(void *),
                       size_t size, unsigned flags);

#endif
