/* What lull keeps for each thread that has called it. */
#ifndef LULL_THREAD_H
#define LULL_THREAD_H

#include "kernel-shims/threads.h"
#include "kernel-shims/topology.h"
#include "lib/base/registry.h"
#include "lost-stacks.h"

/* Something that a higher layer keeps for one thread, found by a key. The first member of each. */
struct attachment {
    uint64_t key;
    struct attachment *child[4];
};

enum role {
    ROLE_READER,
    ROLE_GUARDS,
    ROLE_SLOTS,
    ROLE_ACCOUNT,
    ROLE_OUTBOX,
    ROLE_QUARANTINE
};

struct thread {
    /* Written under the registry lock. */
    struct thread *next;
    struct thread *next_free;
    _Atomic int tid; /* 0 while no thread has this */
    unsigned node;   /* where its reader records and slots come from */
    struct attachment *attachments;
    void **shortcuts;
    struct stack stack;

    /* Written by the thread, for the RCU layer. */
    OWN_LINE struct reader *_Atomic awake; /* its records that may not be idle; handlers push too */

    /* For the reclaim layer: see home.c. */
    _Atomic bool has_safe_points;
    struct account *_Atomic calling;

    /* Written by the thread: see waits.h. */
    struct {
        const void *_Atomic domain;
        const char *_Atomic what;
        _Atomic uint64_t since;
    } wait;
};

/* Every struct, in use or not. It grows under the registry lock, and may be walked without. */
extern struct thread *_Atomic lull__all_threads;

/* The caller's, or NULL. */
extern LULL_ABI_TLS struct thread *lull__thread;

/* What the higher layers do as a thread ends. The last two run under the registry lock. */
struct thread_hooks {
    bool (*in_section)(void);
    void (*end_sections)(struct thread *thread);
    void (*drop_caches)(void); /* the caller's pointers into its attachments */
};

void lull__thread_setup(struct thread_hooks given);

/* The caller's, made on first use; NULL without memory. Async-signal-safe. */
struct thread *lull__thread_self(void);

/* If the caller has moved to another node, and is in no section, take memory from there. */
void lull__thread_rehome(void);

/* Release a thread that ended without running its key destructors. True if it had. */
bool lull__thread_reap(struct thread *thread);

/* The same for all threads. */
void lull__thread_sweep(void);

/* In a child: the id that its first thread had in the parent, if that had a struct; and has now. */
extern struct forker {
    int before, after;
} lull__forker;

/* An id that was noted before a fork, as it is now. */
static inline int present_tid(int tid)
{
    return tid && tid == lull__forker.before ? lull__forker.after : tid;
}

/* Release every thread but the caller. */
void lull__thread_after_fork(void);

/* `owner` is an address that is never reused for another kind of thing. */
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

/* Give the caller an attachment that is ready for use. The registry lock must be held. */
static inline void attachment_add(struct attachment *attachment, uint64_t key)
{
    CHECK(lull__registry_is_locked());
    attachment->key = key;
    fence_signals(); /* a fork may cut in, and must find a sound trie */
    *attachment_link(lull__thread, key) = attachment;
}

#endif
