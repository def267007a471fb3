/* What the host remembers about each word of the guest's memory, to find races and stale uses. */
#ifndef SIMULATOR_SHADOW_H
#define SIMULATOR_SHADOW_H

#include <stdbool.h>
#include <stddef.h>

enum access {
    PLAIN_READ,
    PLAIN_WRITE,
    ATOMIC_READ,
    ATOMIC_WRITE,
    FREEING
};

struct atomic {
    struct atomic *next; /* in the same word */
    unsigned bytes;      /* of that word, a bit for each */
    bool overwritten;    /* by anything but its own atomic stores, since memory.c last looked */
    struct history *history;
};

void shadow_setup(void);

/* Check an access by `instruction` against the earlier ones, and remember it. */
void shadow_access(const volatile void *address, size_t size, enum access kind,
                   const void *instruction);

/* The same for an atomic access in the caller's current step. */
struct atomic *shadow_atomic(const volatile void *address, size_t size, enum access kind);

#endif
