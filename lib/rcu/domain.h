/* The data of an RCU domain. grace.c explains the protocol. */
#ifndef LULL_RCU_DOMAIN_H
#define LULL_RCU_DOMAIN_H

#include "lib/event.h"
#include "lib/reclaim/domain.h"
#include "lib/thread.h"

#include <lull/rcu.h>

/* A record's state is an epoch, which is a multiple of EPOCH_STEP, and these flags. */
enum {
    INSIDE = 1, /* in a section; <lull/rcu.h> relies on this value */
    NESTED = 2, /* `depth` is not zero */
    OWING = 4,  /* the outermost unlock has throttling to do */
    IDLE = 8,   /* will fence before it reads again */
    WAKING = IDLE | INSIDE,
    EPOCH_STEP = 16,
};

static inline uint64_t epoch_of(uint64_t state)
{
    return state & ~(uint64_t)(EPOCH_STEP - 1);
}

/* What one thread, guard or lifeboat shows to writers. */
struct reader {
    struct attachment attachment;
    struct reader *next;   /* in the domain; written once */
    struct thread *thread; /* written once; NULL for a guard or lifeboat */
    bool is_guard;         /* written once */

    /* Written by the owner. */
    _Atomic uint64_t state;
    size_t depth;
    struct reader *next_awake;

    /* Written by writers that it holds up. */
    _Atomic uint32_t wanted; /* one sleeps here; the owner clears it */
    _Atomic uint64_t blocking_epoch, blocking_since;
};

/* A record shared by those who could not get their own. Written under the registry lock. */
struct lifeboat {
    OWN_LINE struct reader reader;
    size_t threads, guards;
};

struct lull_rcu_domain {
    struct domain base;
    struct lull_abi_epoch own_epoch; /* the default domain's is exported instead */

    OWN_LINE _Atomic uint64_t *epoch; /* the pointer is written once */
    struct reader *_Atomic readers;   /* grows under the registry lock */
    struct bin *_Atomic notices;      /* see notify.c; written once */

    /* Written by any writer. The three epochs only grow. */
    OWN_LINE _Atomic uint64_t completed; /* every section from before this epoch has ended */
    _Atomic uint64_t fenced;             /* a heavy fence has followed the advance to this one */
    _Atomic uint64_t spun;               /* somebody has spun for readers to see this one */
    _Atomic bool leading;                /* a caller of synchronize is driving; the rest follow */
    struct event advanced;

    struct lifeboat lifeboats[2];
};

extern lull_rcu_domain lull__default_rcu;

static inline lull_rcu_domain *rcu_of(struct domain *domain)
{
    return (lull_rcu_domain *)domain;
}

void lull__rcu_setup(void);
void lull__rcu_after_fork(lull_rcu_domain *domain);

#endif
