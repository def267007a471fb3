/* A thread's retired objects on their way to their deleters. queue.c explains the protocol. */
#ifndef LULL_RECLAIM_QUEUE_H
#define LULL_RECLAIM_QUEUE_H

#include "chunk.h"
#include "lib/debug.h"
#include "lib/hazptr/scan.h"
#include "lib/sanitizer.h"
#include "lib/thread.h"

enum {
    /* One retire in this many takes the slow path, which extends the queue and cuts a backlog. */
    FAST_RUN = CHUNK_ENTRIES / 2,

    /* One in this many reclaims as many lent objects. glibc's thread cache has room for seven. */
    HOME_RUN = 4
};

struct queue {
    struct attachment attachment;

    /* Written once. */
    struct queue *next_in_domain, *next_in_cohort, *next_on_node;
    struct post *post;
    unsigned node;
    bool goes_home; /* its deleters may run anywhere */

    /* What the owner touches on every retire. */
    OWN_LINE struct bin *bin; /* written once */
    struct account *account;  /* written once; NULL for an overflow queue */
    _Atomic uint64_t tail, tail_bytes;
    struct chunk *tail_chunk;
    struct chunk *spare;
    _Atomic uint64_t lent; /* written under the node's lock */
    _Atomic unsigned busy;
    _Atomic bool open; /* written under the node's lock */

    /* Written by the consumer: the runner, or the owner during a loan. */
    OWN_LINE _Atomic uint64_t head;
    _Atomic uint64_t done, done_bytes;
    struct chunk *head_chunk;
    void (*_Atomic running)(void *); /* for the watchdog; the runner only */

    /* Written under the node's lock. Those that are atomic are also read without it. */
    OWN_LINE _Atomic uint64_t ripe;
    struct chunk *ripe_chunk; /* hazard pointers only */
    uint64_t mark;
    uint64_t cookie;                   /* RCU: the grace period that `mark` waits for */
    _Atomic uint64_t kept, kept_bytes; /* hazard pointers: what the last scan found protected */
    uint64_t kept_since, rescan_at;
    uint64_t seen_tail, seen_at; /* when a pass last saw the tail move */
    bool on_loan;
    uint64_t loan_goal, loan_due; /* the owner should get this far by then */
    uint64_t flush_to;            /* somebody waits for this position, so lend nothing */
    _Atomic bool watched;
    bool ready, in_account;
    struct queue *next_watched, *next_ready, *next_in_account;
    struct runner *runner;
};

/* Bracket the owner's work on a queue. These nest, because a deleter run at home may retire. */
ALWAYS_INLINE unsigned queue_enter(struct queue *queue)
{
    unsigned before = load_relaxed(&queue->busy);

    store_relaxed(&queue->busy, before + 1);
    /* Pairs with the heavy fence after a close or recall: it sees `busy`, or we see its change. */
    fence_light();
    return before;
}

ALWAYS_INLINE void queue_leave(struct queue *queue, unsigned before)
{
    /* Pairs with queue_owner_outside(): whoever takes over sees all that we did. */
    store_release(&queue->busy, before);
}

static inline bool queue_owner_outside(struct queue *queue)
{
    return !load_acquire(&queue->busy);
}

/* The queue must be open, with room in its tail chunk. */
ALWAYS_INLINE void queue_append(struct queue *queue, uint64_t tail, struct entry entry)
{
    queue->tail_chunk->entries[tail % CHUNK_ENTRIES] = entry;
    if (entry.size)
        add_alone(&queue->tail_bytes, entry.size);
    /* Pairs with queue_tail(): the entry, and the unlink before it, are visible. */
    store_release(&queue->tail, tail + 1);
}

static inline uint64_t queue_tail(struct queue *queue)
{
    return load_acquire(&queue->tail);
}

/* Pairs with the release in queue_reclaim(): the deleters up to here have returned. */
static inline uint64_t queue_done(struct queue *queue)
{
    return load_acquire(&queue->done);
}

void lull__queue_next_chunk(struct queue *queue, bool at_home);

/* Take the next ripe entry. The head moves first, so that a fork cannot run a deleter twice. */
ALWAYS_INLINE struct entry queue_take(struct queue *queue, uint64_t head, bool at_home)
{
    if (unlikely(head % CHUNK_ENTRIES == 0))
        lull__queue_next_chunk(queue, at_home);
    store_relaxed(&queue->head, head + 1);
    return queue->head_chunk->entries[head % CHUNK_ENTRIES];
}

/* An object has gone cold while it waited. Start fetching one that is ripe and a few places on. */
ALWAYS_INLINE void queue_prefetch(struct queue *queue, uint64_t head, uint64_t ripe)
{
    enum {
        AHEAD = 8
    };
    struct chunk *chunk = queue->head_chunk;

    if (head + AHEAD >= ripe)
        return;
    if (head + AHEAD >= chunk->end)
        chunk = chunk->next;

    uintptr_t object = (uintptr_t)chunk->entries[(head + AHEAD) % CHUNK_ENTRIES].object;

    /* An allocator's header may be on the line before. */
    arch_prefetch_write((void *)(object - sizeof(size_t)));
    arch_prefetch_write((void *)(object + sizeof(size_t)));
}

/* Whether a sanitizer or LULL_DEBUG has to hear of every object. Written once. */
extern bool lull__observed;

ALWAYS_INLINE void queue_reclaim(struct queue *queue, uint64_t head, struct entry entry,
                                 bool observed)
{
    if (observed) {
        tsan_acquire(&queue->tail);
        tsan_acquire(&queue->ripe);
        lull__debug_forget(entry.object);
    }
    entry.deleter(entry.object);
    if (observed)
        tsan_release(&queue->done);
    if (entry.size)
        add_alone(&queue->done_bytes, entry.size);
    store_release(&queue->done, head + 1);
}

/* The owner's: reclaim up to `most` lent objects. In a deleter it does nothing. */
void lull__queue_reclaim_at_home(struct queue *queue, uint64_t most);

/* The owner's: append whatever state the queue is in. False without memory. */
bool lull__queue_push(struct queue *queue, struct entry entry);

/* The caller was cancelled in a deleter at home. Count that as having run, and leave its queue. */
void lull__queue_abandon_deleter(void);

/* The rest need the node's lock. */

/* Declare everything up to the mark ripe; or, given `hazards`, all of it that they do not hold. */
void lull__queue_ripen(struct queue *queue, const struct hazards *hazards);

void lull__queue_lend(struct queue *queue);

/* Ask for a loan back. True if that needs a heavy fence, before the lock is dropped. */
bool lull__queue_recall(struct queue *queue);

/* End a recalled loan if the owner is not at work. True if there is no loan. */
bool lull__queue_reclaim_loan(struct queue *queue);

/* Take the memory of an empty, closed queue whose owner is outside. */
void lull__queue_park(struct queue *queue);

#endif
