/* The reader's side of the protocol in grace.c, beyond what <lull/rcu.h> does inline. */
#ifndef LULL_RCU_READER_H
#define LULL_RCU_READER_H

#include "records.h"

/* What lull_abi_rcu_reader points to until the thread has a record. Its state is of no epoch. */
extern struct lull_abi_reader lull__no_reader;

static inline struct reader *reader_of(struct lull_abi_reader *inlined)
{
    return CONTAINER(inlined, struct reader, inlined);
}

/* The caller's record in a domain, or NULL. */
ALWAYS_INLINE struct reader *reader_find(struct rcu *rcu)
{
    struct thread *thread = lull__thread;

    return thread ? attachment_find(thread, attachment_key(rcu, thread->node, ROLE_READER)) : NULL;
}

/* The same, made if need be. If even the reserve has gone it waits for memory. */
struct reader *lull__reader_get(struct rcu *rcu);

/* Add a zeroed record of the caller's to a domain, idle. The registry lock must be held. */
void lull__reader_enlist(struct rcu *rcu, struct reader *reader);

static inline bool reader_is_inside(const struct reader *reader)
{
    return reader && load_relaxed(&reader->state) & INSIDE;
}

/* Finish a lock that the inline code has counted. */
void lull__reader_entered(struct reader *reader);

/* End a section on the caller's record, in whatever state, or abort for NULL. */
void lull__reader_unlock(struct reader *reader, void (*if_owing)(void));

/* Have the outermost unlock of an open section call its if_owing(). */
static inline void reader_owe(struct reader *reader)
{
    store_relaxed(&reader->state, load_relaxed(&reader->state) | OWING);
}

void lull__reader_wake_writer(struct reader *reader);

/* A wake-up can be missed here, or skipped by the inline unlock, so writers sleep with a limit. */
ALWAYS_INLINE void reader_wake_writer(struct reader *reader)
{
    fence_light();
    if (unlikely(load_relaxed(&reader->wanted)))
        lull__reader_wake_writer(reader);
}

/*
 * Make a record idle. Its next lock shows this epoch for a moment, so it must be a recent one. If a
 * signal handler can use the record, it must be inside and FENCED or OWING, so that a handler that
 * cuts in after our fence ends its section with a fence of its own.
 */
ALWAYS_INLINE void reader_rest(struct reader *reader)
{
    uint64_t epoch = load_relaxed(reader->rcu->epoch);

    /* Pairs with the acquire in a survey, which may see only the next lock's store. */
    atomic_thread_fence(memory_order_release);
    store_relaxed(&reader->state, epoch | IDLE);
}

/* Make the caller's records idle, but for those that are in a section. */
void lull__readers_idle(void);

/* A record of the caller's that is in a section, or NULL. */
struct reader *lull__open_section(void);

/* End the sections on a record whose thread is exiting or gone; or on all of that thread's. */
void lull__reader_abandon(struct reader *reader);
void lull__readers_abandon(struct thread *thread);

#endif
