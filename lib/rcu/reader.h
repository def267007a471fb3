/* The reader's side of the protocol in grace.c, beyond what <lull/rcu.h> does inline. */
#ifndef LULL_RCU_READER_H
#define LULL_RCU_READER_H

#include "records.h"

/* The caller's record in the default domain, once it has been cached; NULL drops it. */
extern LULL_ABI_TLS struct reader *lull__default_reader;
void lull__reader_cache(struct reader *reader);

/* The caller's record in a domain, or NULL. */
ALWAYS_INLINE struct reader *reader_find(struct rcu *rcu)
{
    struct thread *thread = lull__thread;

    return thread ? attachment_find(thread, attachment_key(rcu, thread->node, ROLE_READER)) : NULL;
}

/* The same, made if need be. If even the reserve has gone it waits for memory. */
struct reader *lull__reader_make(struct rcu *rcu);

/* Add a zeroed record of the caller's to a domain, idle. The registry lock must be held. */
void lull__reader_enlist(struct rcu *rcu, struct reader *reader);

static inline bool reader_is_inside(const struct reader *reader)
{
    return reader && (load_relaxed(&reader->state) & WAKING) == INSIDE;
}

/* Begin or end a section on the caller's record, in whatever state. Unlocking may be given NULL. */
void lull__reader_lock(struct rcu *rcu, struct reader *reader);
void lull__reader_unlock(struct rcu *rcu, struct reader *reader, void (*if_owing)(void));

/* Have the outermost unlock of an open section call its if_owing(). */
static inline void reader_owe(struct reader *reader)
{
    store_relaxed(&reader->state, load_relaxed(&reader->state) | OWING);
}

/* Take a guard's idle record into a section, and any record back to idle. */
void lull__reader_wake(struct rcu *rcu, struct reader *reader);
void lull__reader_rest(struct reader *reader);

/* Make the caller's records idle. Returns one that could not be, because it is in a section. */
struct reader *lull__readers_idle(void);

/* End the sections of a thread that is exiting or gone. */
void lull__readers_abandon(struct thread *thread);

#endif
