/* Addresses of code: who has called, and in which file an address lies. */
#ifndef LULL_SHIMS_CALLERS_H
#define LULL_SHIMS_CALLERS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Load the unwinder, if libc has one. This allocates. */
void lull__callers_setup(void);

/*
 * Fill `callers` with the return addresses on the stack, from `first` outwards, and return how
 * many. Without the unwinder that is only `first`. Not async-signal-safe.
 */
size_t lull__callers(void *first, void **callers, size_t room);

/* An address as addr2line takes it. */
struct code_place {
    const char *file; /* NULL if the address is in none */
    uintptr_t offset;
};

struct code_place lull__code_place(uintptr_t address);

#endif
