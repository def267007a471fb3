/* The containers allocate through the function that is replaced here. */
#ifndef TESTS_CONTAINERS_REFUSAL_H
#define TESTS_CONTAINERS_REFUSAL_H

#include <errno.h>
#include <malloc.h>
#include <stdatomic.h>
#include <stdlib.h>

/* How many more allocations succeed, if it is not negative. */
static _Atomic int allowance = -1;

/* What makes them. */
static void *(*allocator)(size_t alignment, size_t size) = memalign;

__attribute__((visibility("default"))) int posix_memalign(void **memptr, size_t alignment,
                                                          size_t size)
{
    int left = atomic_load_explicit(&allowance, memory_order_relaxed);

    if (!left)
        return errno = ENOMEM;
    if (left > 0)
        allowance--;
    *memptr = allocator(alignment, size);
    return *memptr ? 0 : ENOMEM;
}

#endif
