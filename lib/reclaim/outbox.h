/* The batches that are lent to a thread that retires fast. outbox.c explains the protocol. */
#ifndef LULL_RECLAIM_OUTBOX_H
#define LULL_RECLAIM_OUTBOX_H

#include "domain.h"

enum {
    OUTBOX_SLOTS = 256, /* two for each cohort, by `anywhere` */

    /* One retire in this many reclaims as many objects. glibc's thread cache has room for seven. */
    FREES_PER_STEP = 6
};

/* One thread's, on one node. */
struct outbox {
    struct attachment attachment;

    /* Written once. */
    struct node *node;
    struct thread *thread;
    struct outbox *next_on_node;

    /* Written under the node's lock. */
    struct link link; /* in node->outboxes, while `batches` has any */
    struct list batches;
    bool recalled;
    struct amount handed_in;

    /* Written by the thread. */
    OWN_LINE _Atomic bool busy;
    int tid;
    int until_reclaim; /* retires */
    unsigned reclaims;
    struct total retired;
    unsigned char sizes[OUTBOX_SLOTS]; /* of the next batch */

    /* Written under the node's lock, and read by the thread without it. */
    struct batch *_Atomic emptying;
    struct batch *_Atomic filling[OUTBOX_SLOTS];
};

/* The caller's, if a retire may use it without further ado. Never in a deleter. */
extern LULL_ABI_TLS struct outbox *lull__outbox;

static inline unsigned outbox_slot(unsigned cohort_number, bool anywhere)
{
    return (2 * cohort_number + anywhere) % OUTBOX_SLOTS;
}

/* The batch in a slot, if any, which the caller may use until it leaves. */
ALWAYS_INLINE struct batch *outbox_enter(struct outbox *outbox, struct batch *_Atomic *slot)
{
    store_relaxed(&outbox->busy, true);
    /* Pairs with the heavy fence of a recall: it sees `busy`, or we see an empty slot. */
    fence_light();
    return load_relaxed(slot);
}

ALWAYS_INLINE void outbox_leave(struct outbox *outbox)
{
    /* Pairs with the acquire in lull__outboxes_collect(): whoever takes over sees what we did. */
    store_release(&outbox->busy, false);
}

ALWAYS_INLINE void outbox_append(struct outbox *outbox, struct batch *batch, struct entry entry)
{
    batch_append(batch, entry);
    /* The processor follows one batch by itself, but not those of many cohorts. */
    arch_prefetch_write(&batch->entries[batch->count] + 4);
    add_alone(&outbox->retired.objects, 1);
    if (entry.size)
        add_alone(&outbox->retired.bytes, entry.size);
}

/* Add an object without a lock. Returns its account, or NULL if no batch has room for it. */
ALWAYS_INLINE struct account *outbox_try(struct outbox *outbox, const struct cohort *cohort,
                                         unsigned slot, struct entry entry)
{
    struct batch *batch = outbox_enter(outbox, &outbox->filling[slot]);
    struct account *account = NULL;

    if (likely(batch && batch->label.cohort == cohort && batch->count < batch->capacity)) {
        account = batch->label.account;
        outbox_append(outbox, batch, entry);
    }
    outbox_leave(outbox);
    return account;
}

/* The thread's, when `until_reclaim` has run out: run a few of its own ripe deleters. */
void lull__outbox_reclaim(struct outbox *outbox);

/* The caller's outbox, or NULL if it has none. */
static inline struct outbox *outbox_find(struct node *node)
{
    return attachment_find(lull__thread, attachment_key(node, 0, ROLE_OUTBOX));
}

/* The rest need the node's lock. */

/* The thread's: add an object to a new batch of its outbox. False if that is not worth doing. */
bool lull__outbox_add(struct label label, struct entry entry);

/* The thread's: hand in its batches of one account, so that the account is up to date. */
void lull__outbox_hand_in(struct account *account);

/* These two need the pass lock as well. A NULL cohort stands for all. */

/*
 * Ask for every outbox that has a batch of the cohort. Returns whether that took a heavy fence, for
 * which it drops the node's lock.
 */
bool lull__outboxes_recall(struct node *node, const struct cohort *cohort);

/* Take recalled outboxes' batches. False if one with a batch of the cohort is still busy. */
bool lull__outboxes_collect(struct node *node, const struct cohort *cohort);

void lull__outboxes_after_fork(struct node *node);

#endif
