/* Queues of callbacks, each with a thread that runs them. callbacks.c explains the protocol. */
#ifndef LULL_URCU_CALLBACKS_H
#define LULL_URCU_CALLBACKS_H

#include "urcu.h"

#include <lull/rcu.h>

#include <semaphore.h>
#include <stdatomic.h>

struct call_rcu_data {
    /* Written once. */
    struct family *family;
    int cpu;    /* that its worker should run on, or -1 */
    bool polls; /* its worker looks for callbacks without being told */

    /* Written by any thread. */
    struct rcu_head *_Atomic newest;
    sem_t work;

    /* Written under the lock. */
    _Atomic bool has_worker;
    pthread_t worker;
    bool listed, stopping;
    bool program_joins;         /* it has been told the worker's id */
    bool calling;               /* the worker is past its grace period */
    struct rcu_head *taken;     /* what it has that grace period for, newest first */
    uint64_t cleared;           /* the last barrier whose callbacks have all returned */
    struct rcu_head *forked[2]; /* what `taken` and `newest` were in our parent */
    struct call_rcu_data *next;
};

/* What a thread keeps for a flavour. */
struct choices {
    struct call_rcu_data *queue;
    struct deferrals *deferrals; /* those since its last barrier, or NULL */
};

/* The queues that one barrier waits for. */
struct family {
    /* Written once. */
    struct call_rcu_data fallback; /* which is never freed */
    lull_rcu_domain *(*domain)(void);
    struct choices *(*choices)(void); /* the caller's; null if threads cannot choose a queue */
    void (*online)(void);             /* these two are null but under QSBR */
    bool (*offline)(void);            /* returns whether the caller was online */

    bool paused; /* for a fork; written under the lock */
};

_Noreturn void lull__urcu_die(const char *message);

/* A new queue with its worker, or NULL. */
struct call_rcu_data *lull__queue_create(struct family *family, unsigned long flags, int cpu);

/* Start the queue's worker now, if it has none and that is possible. Returns the queue. */
struct call_rcu_data *lull__queue_started(struct call_rcu_data *queue);

/*
 * Have the worker run what is left, free the queue and end, and wait for that. A caller in a read
 * section waits only for callbacks that have started. Ignores NULL and a fallback.
 */
void lull__queue_stop(struct call_rcu_data *queue);

/* After this call it is for the program to join, once the queue has been stopped. */
pthread_t lull__queue_worker(struct call_rcu_data *queue);

/*
 * Call callback(head) once every section that began before this call has ended. A queue's callbacks
 * run one at a time, in the order of these calls, on a thread that does nothing else.
 *
 * Context:  any thread, read section or callback, under any lock. Never waits for a callback.
 * Ordering: the call happens before the callback.
 */
void lull__queue_push(struct call_rcu_data *queue, struct rcu_head *head, callback_t *callback);

/*
 * Wait for every callback that was queued before this call. False if no queue has been started.
 *
 * Context:  blocks. Not in a read section. Aborts in one of those callbacks.
 * Ordering: the end of each happens before the return.
 */
bool lull__family_wait(struct family *family);

/* Whether no callback is queued or running. If so, the ends of all happen before the return. */
bool lull__family_is_idle(const struct family *family);

/* Whether the caller is running one of the family's callbacks. */
bool lull__family_is_caller(const struct family *family);

/*
 * Start no batch of callbacks until the resume, and perhaps wait for those that are running. A
 * child then has the batches that were not started, on its fallback.
 */
void lull__family_pause(struct family *family, bool waits_for_calls);
void lull__family_resume(struct family *family, bool in_child);

/* Before and after making a child, in case that is done without pthread_atfork()'s handlers. */
void lull__urcu_expect_child(void);
void lull__urcu_repair_child(void);

#endif
