/* What an RCU domain knows of its readers. grace.c explains the protocol. */
#ifndef LULL_RCU_RECORDS_H
#define LULL_RCU_RECORDS_H

#include "lib/base/event.h"
#include "lib/thread/roster.h"

#include <lull/rcu.h>

/* A record's state is an epoch, which is a multiple of EPOCH_STEP, and these flags. */
enum {
    INSIDE = 1, /* in a section; <lull/rcu.h> relies on this value */
    NESTED = 2, /* `depth` is not zero */
    OWING = 4,  /* the outermost unlock must tell its caller */
    IDLE = 8,   /* will fence before it reads again */
    WAKING = IDLE | INSIDE,
    EPOCH_STEP = 16,
};

static inline uint64_t epoch_of(uint64_t state)
{
    return state & ~(uint64_t)(EPOCH_STEP - 1);
}

/* A record: what one thread or guard shows to writers. */
struct reader {
    struct attachment attachment;
    struct member member;
    bool is_guard; /* written once */

    /* Written by the owner. */
    _Atomic uint64_t state;
    size_t depth;
    struct reader *next_awake;

    /* Written by writers that it holds up. */
    _Atomic uint32_t wanted; /* one sleeps here; the owner clears it */
    _Atomic uint64_t blocking_epoch, blocking_since;
};

struct rcu {
    struct lull_abi_epoch own_epoch; /* the default domain's is exported instead */

    OWN_LINE _Atomic uint64_t *epoch; /* the pointer is written once */
    struct roster readers;

    /* Written by any writer. The three epochs only grow. */
    OWN_LINE _Atomic uint64_t completed; /* every section from before this epoch has ended */
    _Atomic uint64_t fenced;             /* a heavy fence has followed the advance to this one */
    _Atomic uint64_t spun;               /* somebody has spun for readers to see this one */
    _Atomic bool leading;                /* a caller of synchronize is driving; the rest follow */
    struct event advanced;
};

/* The thread whose sections a record shows, or NULL for a guard's. */
static inline struct thread *reader_thread(const struct reader *reader)
{
    return reader->is_guard ? NULL : reader->member.owner;
}

#endif
