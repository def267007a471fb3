/* What an RCU domain knows of its readers. grace.c explains the protocol. */
#ifndef LULL_RCU_RECORDS_H
#define LULL_RCU_RECORDS_H

#include "lib/base/event.h"
#include "lib/base/origin.h"
#include "lib/base/settings.h"
#include "lib/thread/roster.h"

#include <lull/rcu.h>

/* A record's state is an epoch, which is a multiple of EPOCH_STEP, and these. */
enum {
    /* Not a flag: how many sections are open. Above LULL_ABI_RCU_DEPTH only for a moment. */
    INSIDE = 2 * LULL_ABI_RCU_DEPTH + 1,

    FENCED = 128, /* the outermost lock has been followed by a full fence */
    OWING = 256,  /* the outermost unlock, or the end of a guard, has more to do */
    IDLE = 512,   /* will fence before it reads again */
    EPOCH_STEP = 1024,
};

static inline uint64_t epoch_of(uint64_t state)
{
    return state & ~(uint64_t)(EPOCH_STEP - 1);
}

/* A record: what one thread or guard shows to writers. */
struct reader {
    struct attachment attachment;
    struct member member;
    struct rcu *rcu; /* written once */

    /* Written by the owner. */
    union {
        struct lull_abi_reader inlined;
        struct {
            uint64_t key;
            _Atomic uint64_t state;
        };
    };
    struct reader *next_awake;
    uint32_t deeper;           /* sections that the state has no room for */
    _Atomic bool is_recurring; /* a guard's: it has been pruned, and used again */
    _Atomic bool is_awake;     /* it is on its thread's list */
    bool is_guard;             /* written once */
    uint16_t rests;            /* how many more sections are to end idle */

    /* Written by writers that it holds up. */
    _Atomic uint32_t wanted;         /* one sleeps here; the owner clears it */
    _Atomic uint32_t blocking_epoch; /* these two wrap: a count of epochs, and microseconds */
    _Atomic uint32_t looked_at;
    _Atomic uint32_t first_seen; /* in milliseconds, which wrap too */
    _Atomic uint64_t blocked_for;
};

struct rcu {
    /* Readers look at these, so they seldom change. The first two are written once. */
    union {
        struct lull_abi_rcu inlined;
        struct {
            uint64_t key;
            _Atomic uint64_t *epoch;
        };
    };
    struct roster readers;
    _Atomic uint64_t fenced; /* a heavy fence has followed the advance to this epoch */

    struct lull_abi_epoch own_epoch; /* the default domain's is exported instead */

    /* Written by any writer. Like `fenced`, the two epochs only grow. */
    OWN_LINE _Atomic uint64_t completed; /* every section from before this epoch has ended */
    _Atomic uint64_t spun;               /* somebody has spun for readers to see this one */
    _Atomic bool leading;                /* a caller of synchronize is driving; the rest follow */
    struct event advanced;
};

static inline bool is_idle_outside(uint64_t state)
{
    return (state & (IDLE | INSIDE)) == IDLE;
}

/* An origin follows a guard's record, and with LULL_DEBUG a thread's. */
static inline struct origin *reader_origin(const struct reader *reader)
{
    return (struct origin *)(reader + 1);
}

/* The thread whose sections a record shows, or NULL for a guard's. */
static inline struct thread *reader_thread(const struct reader *reader)
{
    return reader->is_guard ? NULL : reader->member.owner;
}

#endif
