/*
 * call_rcu() is not a retire. liburcu's programs count on one thread running their callbacks, in
 * order, and on call_rcu() never waiting for one or running one. A retire promises none of
 * that, and a lull_node does not fit in an rcu_head.
 *
 * So callers push their heads on one stack. The worker takes the whole stack, waits for a grace
 * period, and runs it oldest first. Whoever pushes on an empty stack posts `work`, so there is one
 * post for each batch, and the worker sleeps while there is none.
 */
#include "urcu.h"

#include "kernel-shims/keep-errno.h"
#include "kernel-shims/signals.h"
#include "lib/base/sanitizer.h"

#include <lull/rcu.h>

#include <pthread.h>
#include <semaphore.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

/* The rest after each batch, so that a stream of callbacks shares its grace periods. */
static const struct timespec between_batches = {.tv_nsec = 10L * 1000 * 1000};

/* Written by any thread. */
static struct rcu_head *_Atomic newest;
static sem_t work;
static _Atomic bool has_worker;

static LULL_ABI_TLS bool is_worker;

static _Noreturn void die(const char *message)
{
    fprintf(stderr, "lull: %s\n", message);
    abort();
}

static void await(sem_t *semaphore)
{
    while (sem_wait(semaphore))
        continue; /* a signal */
}

static struct rcu_head *reversed(struct rcu_head *head)
{
    struct rcu_head *done = NULL;

    for (struct rcu_head *next; head; done = head, head = next) {
        next = head->next;
        head->next = done;
    }
    return done;
}

static _Noreturn void *run_callbacks(void *unused)
{
    (void)unused;
    is_worker = true;
    pthread_setname_np(pthread_self(), "lull-call-rcu");
    for (;;) {
        await(&work);
        /* Pairs with call_rcu(): we see the heads, and the unlinks precede our grace period. */
        struct rcu_head *head = atomic_exchange_explicit(&newest, NULL, memory_order_acquire);

        lull_rcu_synchronize();
        head = reversed(head);
        for (struct rcu_head *next; head; head = next) {
            next = head->next;
            tsan_acquire(head);
            head->callback(head);
        }
        lull_rcu_idle();
        nanosleep(&between_batches, NULL);
    }
}

static void ensure_worker(void)
{
    sigset_t before;
    pthread_t worker;

    if (atomic_load_explicit(&has_worker, memory_order_relaxed) ||
        atomic_exchange(&has_worker, true))
        return;
    lull__signals_block(&before);
    if (pthread_create(&worker, NULL, run_callbacks, NULL))
        die("call_rcu cannot start the thread that runs callbacks; raise the limit on threads");
    lull__signals_restore(&before);
    pthread_detach(worker);
}

void urcu_memb_call_rcu(struct rcu_head *head, void (*callback)(struct rcu_head *head))
{
    KEEP_ERRNO;
    struct rcu_head *older = atomic_load_explicit(&newest, memory_order_relaxed);

    head->callback = callback;
    tsan_release(head);
    /* Pairs with the exchange in run_callbacks(), which may free the head at once. */
    do
        head->next = older;
    while (!atomic_compare_exchange_weak(&newest, &older, head));
    if (!older) {
        ensure_worker();
        sem_post(&work);
    }
}

struct barrier {
    struct rcu_head head;
    sem_t reached;
};

static void reach(struct rcu_head *head)
{
    sem_post(&((struct barrier *)head)->reached);
}

void urcu_memb_barrier(void)
{
    KEEP_ERRNO;
    struct barrier barrier;
    int cancel_state;

    if (is_worker || lull_rcu_locked())
        die("rcu_barrier inside a read section or a callback would wait for itself; call it from "
            "outside");
    if (!atomic_load(&newest) && !atomic_load(&has_worker))
        return;
    /* A cancellation would leave the worker a pointer into our stack. */
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state);
    sem_init(&barrier.reached, 0, 0);
    urcu_memb_call_rcu(&barrier.head, reach);
    lull_rcu_idle();
    await(&barrier.reached);
    sem_destroy(&barrier.reached);
    pthread_setcancelstate(cancel_state, NULL);
}

/* As under liburcu, what the parent had queued runs in the parent only. */
static void start_afresh(void)
{
    newest = NULL;
    has_worker = is_worker;
    sem_init(&work, 0, 0);
}

__attribute__((constructor)) static void set_up(void)
{
    start_afresh();
    pthread_atfork(NULL, NULL, start_afresh);
}
