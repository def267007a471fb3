/* With LULL_DEBUG: where a section, a guard or a hazard pointer was taken, and by whom. */
#ifndef LULL_ORIGIN_H
#define LULL_ORIGIN_H

#include "common.h"

enum {
    ORIGIN_CALLERS = 8
};

/* Its thread writes it while others may read it, so a copy can be a mixture of two. */
struct origin {
    _Atomic int tid;
    _Atomic unsigned forks;                /* lull__forks, then */
    void *_Atomic callers[ORIGIN_CALLERS]; /* return addresses, innermost first, and then NULL */
};

/* A copy, which has no padding and may be compared as bytes. */
struct taker {
    int tid;
    unsigned forks;
    void *callers[ORIGIN_CALLERS];
};

#define RETURN_ADDRESS __builtin_return_address(0)

/* `caller` is where the public call returns to. Async-signal-safe unless it is to unwind. */
void lull__origin_note(struct origin *origin, void *caller, bool unwinds);

struct taker lull__origin_read(const struct origin *origin);

#endif
