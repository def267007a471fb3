/* What lull keeps for each thread that has called it. */
#ifndef LULL_THREAD_H
#define LULL_THREAD_H

#include "common.h"
#include "kernel-shims/topology.h"

/* Something that a thread has for one domain or cohort on one node. The first member of each. */
struct attachment {
    uint64_t key;
    struct attachment *child[4];
};

enum role {
    ROLE_READER,
    ROLE_GUARDS,
    ROLE_SLOTS,
    ROLE_ACCOUNT,
    ROLE_QUEUE,
    ROLE_HOME_QUEUE
};

struct thread {
    /* Written under the registry lock. */
    struct thread *next;
    struct thread *next_free;
    _Atomic int tid; /* 0 while no thread has this */
    unsigned node;   /* where its reader records and slots come from */
    struct attachment *attachments;

    /* Written by the thread. */
    struct reader *_Atomic awake; /* its reader records that are not idle; handlers push too */
    struct account *debts;        /* waits put off until it is outside every section */
    uintptr_t stack_low, stack_high;
};

/* Written by the thread. All but `deleting` are caches, dropped when it exits or changes node. */
extern LULL_ABI_TLS struct local {
    struct thread *thread;
    struct reader *reader;      /* in the default RCU domain */
    struct queue *recent[2][2]; /* the last one retired to, by kind of domain and way home */
    unsigned deleting;          /* how many deleters are running on this stack */
} lull__local;

void lull__thread_setup(void);

/* The caller's, made on first use; NULL without memory. Async-signal-safe. */
struct thread *lull__thread_self(void);

/* If the caller has moved to another node, and is in no section, take memory from there. */
void lull__thread_rehome(void);

/* Release a thread that ended without running its key destructors. True if it had. */
bool lull__thread_reap(struct thread *thread);

/* Release every thread but the caller. */
void lull__thread_after_fork(void);

/* `owner` is a domain or cohort, whose address is never reused for anything else. */
static inline uint64_t attachment_key(const void *owner, unsigned node, enum role role)
{
    /* The multiplier is odd, so keys stay distinct, and it mixes the top bits well. */
    return (((uintptr_t)owner * MAX_NODES + node) * 8 + role) * UINT64_C(0x9e3779b97f4a7c15);
}

/*
 * The link at which a key is, or would go. Attachments form a trie on the key's top bits that only
 * grows: no limit, no resizing, and safe to search while a signal handler adds to it.
 */
static inline struct attachment **attachment_link(struct thread *thread, uint64_t key)
{
    struct attachment **link = &thread->attachments;

    for (uint64_t path = key; *link && (*link)->key != key; path <<= 2)
        link = &(*link)->child[path >> 62];
    return link;
}

static inline void *attachment_find(struct thread *thread, uint64_t key)
{
    struct attachment *found;

    /* Again if a handler has just put something else where the search ended. */
    do {
        fence_signals();
        found = *(struct attachment *volatile *)attachment_link(thread, key);
    } while (unlikely(found && found->key != key));
    return found;
}

/*
 * Find the caller's attachment, or make a zeroed one of `size` bytes on `node` and pass it to
 * init(), if any, under the registry lock. NULL without memory or if init() returns false.
 */
void *lull__attach(uint64_t key, size_t size, unsigned node, bool (*init)(void *made, void *arg),
                   void *arg);

/* The same, for a caller that holds the registry lock. */
void *lull__attach_locked(uint64_t key, size_t size, unsigned node,
                          bool (*init)(void *made, void *arg), void *arg);

#endif
