/*
 * lull asks an allocator for no more alignment than malloc() gives, and does the rest by hand.
 * glibc cuts an aligned block out of a larger one. Small blocks then settle in the offcuts, the
 * hole that the block leaves is too small for the next, and the heap grows for as long as blocks
 * turn over.
 */
#ifndef LULL_BASE_ALIGN_H
#define LULL_BASE_ALIGN_H

#include "common.h"

/* Some allocators give less than max_align_t, but none to a block of this size or more. */
#define MALLOC_ALIGNMENT 16

/* A member that keeps the words on either side of it in different cache lines. */
#define LINE_APART(name) char name[ARCH_CACHE_LINE - sizeof(void *)]

static inline size_t round_up(size_t size, size_t alignment)
{
    return (size + alignment - 1) & ~(alignment - 1);
}

/* How much more to allocate, so that align_up() leaves room enough. */
static inline size_t slack_for(size_t alignment)
{
    return excess(alignment, MALLOC_ALIGNMENT);
}

static inline void *align_up(void *memory, size_t alignment)
{
    return (void *)round_up((uintptr_t)memory, alignment);
}

#endif
