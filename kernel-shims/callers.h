/* Who has called. */
#ifndef LULL_SHIMS_CALLERS_H
#define LULL_SHIMS_CALLERS_H

#include <stddef.h>

/* Load the unwinder, if libc has one. This allocates. */
void lull__callers_setup(void);

/*
 * Fill `callers` with the return addresses on the stack, from `first` outwards, and return how
 * many. Without the unwinder that is only `first`. Not async-signal-safe.
 */
size_t lull__callers(void *first, void **callers, size_t room);

#endif
