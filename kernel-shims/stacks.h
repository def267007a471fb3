/* Where threads' stacks lie. Neither call allocates or takes a lock. */
#ifndef LULL_SHIMS_STACKS_H
#define LULL_SHIMS_STACKS_H

#include <stdbool.h>
#include <stdint.h>

/* The calling thread's stack. The range may be empty for the main thread's, which grows. */
void lull__thread_stack(uintptr_t *low, uintptr_t *high);

/* Whether an address is on the stack that the kernel gave the process at exec. */
bool lull__is_on_main_stack(uintptr_t address);

#endif
