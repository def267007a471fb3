#ifndef LULL_API_INIT_H
#define LULL_API_INIT_H

#include "lib/base/common.h"

enum readiness {
    LOADED,
    SET_UP, /* the settings have been read, and every layer is ready */
    IN_USE  /* and no other copy of lull in the process has readers or garbage */
};

extern _Atomic enum readiness lull__readiness;
void lull__get_ready(enum readiness wanted);

static inline void lull__init_for(enum readiness wanted)
{
    /* Pairs with the releases in init.c: whoever skips the set-up sees all of it. */
    if (unlikely(load_acquire(&lull__readiness) < wanted))
        lull__get_ready(wanted);
}

/* Each public call does this before a slow path. It may come before lull's constructor. */
static inline void lull__init(void)
{
    lull__init_for(IN_USE);
}

#endif
