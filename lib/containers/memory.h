#ifndef LULL_CONTAINERS_MEMORY_H
#define LULL_CONTAINERS_MEMORY_H

#include "lib/base/common.h"

#include <stdlib.h>
#include <string.h>

/* Zeroed memory for free() to take back, or NULL. */
static inline void *allocate_zeroed(size_t alignment, size_t size)
{
    KEEP_ERRNO;
    void *memory;

    return posix_memalign(&memory, alignment, size) ? NULL : memset(memory, 0, size);
}

#endif
