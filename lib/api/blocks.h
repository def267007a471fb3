/* How many bytes to count for what is retired with free() and no size. */
#ifndef LULL_API_BLOCKS_H
#define LULL_API_BLOCKS_H

#include "lib/base/common.h"

/* Once, at start-up. */
void lull__blocks_setup(void);

/* How many more of the caller's blocks have been counted in advance. */
extern LULL_ABI_TLS int lull__blocks_counted;

ALWAYS_INLINE bool block_needs_measuring(void)
{
    return --lull__blocks_counted < 0;
}

/* The bytes to count for such a block. A thread that is not `busy` has each of them measured. */
size_t lull__block_measure(void *block, bool busy);

#endif
