/* In which loaded file, the program or a library, an address lies. */
#ifndef LULL_SHIMS_STATICS_H
#define LULL_SHIMS_STATICS_H

#include <stdbool.h>
#include <stdint.h>

/* An address as addr2line takes it. */
struct code_place {
    const char *file; /* NULL if the address is in none */
    uintptr_t offset;
};

struct code_place lull__code_place(uintptr_t address);

static inline bool is_static(const void *address)
{
    return lull__code_place((uintptr_t)address).file;
}

#endif
