#ifndef SIMULATOR_HEAP_H
#define SIMULATOR_HEAP_H

#include <stdbool.h>
#include <stddef.h>

/* Zeroed memory for the guest, at an address that nothing else in the run has had. */
void *heap_take(size_t alignment, size_t size);

/* Whether an address is in a stack, a page or a block of the guest's. */
bool heap_has(const void *address);

#endif
