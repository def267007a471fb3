#ifndef LULL_CONTAINERS_MEMORY_H
#define LULL_CONTAINERS_MEMORY_H

#include "lib/base/align.h"

#include <stdlib.h>
#include <string.h>

/* Zeroed memory for free() to take back, or NULL. Unlike calloc(), it uses glibc's thread cache. */
static inline void *allocate_zeroed(size_t size)
{
    KEEP_ERRNO;
    void *memory;

    return posix_memalign(&memory, MALLOC_ALIGNMENT, size) ? NULL : memset(memory, 0, size);
}

#endif
