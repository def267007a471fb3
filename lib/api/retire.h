#ifndef LULL_API_RETIRE_H
#define LULL_API_RETIRE_H

#include "domains.h"

/* The intrusive retire, to any cohort. */
void lull__retire_node(struct cohort *cohort, lull_node *node, void *p, void (*deleter)(void *),
                       size_t size, unsigned flags);

/* The same for an object that has only a bare link (overflow.h). The arguments must be valid. */
void lull__retire_bare(struct cohort *cohort, void *p, void (*deleter)(void *), size_t size,
                       unsigned flags);

#endif
