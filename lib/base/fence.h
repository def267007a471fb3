#ifndef LULL_LIB_FENCE_H
#define LULL_LIB_FENCE_H

/* Choose the mechanism. This may be done again at any time, since either is correct. */
void lull__fence_setup(void);

/* A sequentially consistent heavy fence. Async-signal-safe. */
void lull__fence_heavy(void);

/* "membarrier", "affinity" or "symmetric". */
const char *lull__fence_mechanism(void);

void lull__fence_after_fork(void);

#endif
