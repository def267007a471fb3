/* Back-pressure. throttle.c explains when a thread waits. */
#ifndef LULL_RECLAIM_THROTTLE_H
#define LULL_RECLAIM_THROTTLE_H

#include "lib/event.h"
#include "queue.h"

/* A thread's garbage in one domain, cohorts included, on one node. Written by that thread. */
struct account {
    struct attachment attachment;
    int64_t credit, byte_credit; /* what it may retire before the next review */
    struct thread *thread;
    struct domain *domain;
    unsigned node;
    struct queue *queues; /* those that may hold something; written under the node's lock too */

    bool owing; /* on the thread's list of debts */
    struct account *next_debt;

    bool excused;        /* it gave up waiting, and nothing has moved since */
    uint64_t excused_at; /* how many deleters had started by then */
    unsigned give_ups;   /* in a row */

    struct event progress; /* any thread signals */
};

/* The caller's account, made on first use. NULL without memory. */
struct account *lull__account_get(struct domain *domain, unsigned node);

/* Needs the node's lock. */
static inline void account_include(struct account *account, struct queue *queue)
{
    if (queue->in_account)
        return;
    queue->in_account = true;
    queue->next_in_account = account->queues;
    account->queues = queue;
}

/* Count a retire. True if the account is due for review. */
ALWAYS_INLINE bool account_charge(struct account *account, size_t size)
{
    bool due = --account->credit <= 0;

    if (size) {
        account->byte_credit -= (int64_t)size;
        due |= account->byte_credit <= 0;
    }
    return due;
}

/* Wake the reclaimer for a full batch, wait if over the limit, and grant new credit. */
void lull__throttle(struct account *account);

/* The same for a bin's overflow queue, which is limited as if it were one thread's. */
void lull__throttle_overflow(struct bin *bin);

/* Do the waiting that was put off inside a section or guard. */
void lull__throttle_pay_debts(void);

#endif
