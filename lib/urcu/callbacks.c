/*
 * call_rcu() is not a retire. liburcu's programs count on one thread running their callbacks, in
 * order, and on call_rcu() never waiting for one or running one. A retire promises none of
 * that, and a lull_node does not fit in an rcu_head.
 *
 * So callers push their heads on a queue's stack. Its worker takes the whole stack, waits for a
 * grace period, and runs it oldest first. Whoever pushes on an empty stack posts `work`, so there
 * is one post for each batch, and the worker sleeps while there is none. A worker that polls needs
 * no post.
 *
 * Barriers are numbered. A queue has cleared one when it has run a batch that it took after that
 * barrier began, or has nothing at all.
 */
#include "callbacks.h"

#include "kernel-shims/clock.h"
#include "kernel-shims/cpus.h"
#include "kernel-shims/descriptors.h"
#include "kernel-shims/futex.h"
#include "kernel-shims/signals.h"
#include "lib/base/checks.h"
#include "lib/base/sanitizer.h"

#include <stdlib.h>

/* The rest after each batch, so that a stream of callbacks shares its grace periods. */
#define BETWEEN_BATCHES (10 * MILLISECOND)

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;

/* Written under the lock. The list changes by one store at a time, since a fork may cut in. */
static struct call_rcu_data *queues;
static uint64_t barriers;
static _Atomic uint32_t waits; /* how many have begun; each cuts the workers' rests short */

static _Atomic bool expects_child; /* cleared in a child once it has been repaired */

static LULL_ABI_TLS struct call_rcu_data *working_for;

/* In place of CHECK(), whose report is inside another library. */
static void check_locked(void)
{
    if (LULL_SELF_CHECKS && !pthread_mutex_trylock(&lock))
        abort();
}

#define FOR_EACH_QUEUE(queue)                                                                      \
    for (struct call_rcu_data * (queue) = queues; (queue); (queue) = (queue)->next)

void lull__urcu_die(const char *message)
{
    lull__stderr_line("%s", message);
    abort();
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

static void call_all(const struct family *family, struct rcu_head *head)
{
    if (family->online)
        family->online();
    for (struct rcu_head *next; head; head = next) {
        next = head->next;
        tsan_acquire(head);
        head->callback(head);
    }
    if (family->offline)
        family->offline();
    lull_rcu_idle();
}

static void wait_out_pause(const struct family *family)
{
    while (family->paused)
        pthread_cond_wait(&changed, &lock);
}

/* Needs the lock, and drops it meanwhile. In a pause, callbacks stay where a child finds them. */
static void run_batch(struct call_rcu_data *queue)
{
    check_locked();
    wait_out_pause(queue->family);

    uint64_t latest = barriers;
    /* Pairs with the push: we see the heads, and the unlinks precede our grace period. */
    struct rcu_head *head = atomic_exchange_explicit(&queue->newest, NULL, memory_order_acquire);

    queue->taken = head;
    pthread_mutex_unlock(&lock);
    if (head)
        lull_rcu_domain_synchronize(queue->family->domain());
    pthread_mutex_lock(&lock);
    wait_out_pause(queue->family);
    queue->calling = true;
    queue->taken = NULL;
    pthread_mutex_unlock(&lock);
    call_all(queue->family, reversed(head));
    pthread_mutex_lock(&lock);
    queue->calling = false;
    queue->cleared = latest;
    pthread_cond_broadcast(&changed);
}

static void unlist(struct call_rcu_data *queue)
{
    struct call_rcu_data **link = &queues;

    while (*link != queue)
        link = &(*link)->next;
    *link = queue->next;
}

static void move_to(int cpu)
{
    struct cpus set = {0};

    if (cpu < 0 || cpu >= MAX_CPUS)
        return;
    cpus_add(&set, (unsigned)cpu);
    lull__affinity_set(0, &set);
}

static void *work(void *arg)
{
    struct call_rcu_data *queue = working_for = arg;

    pthread_setname_np(pthread_self(), "lull-call-rcu");
    move_to(queue->cpu);
    for (;;) {
        while (!queue->polls && sem_wait(&queue->work))
            continue; /* a signal */
        pthread_mutex_lock(&lock);

        bool is_last = queue->stopping;
        uint32_t waits_before = waits;

        /* What a callback queues comes here too, for as long as it would be run. */
        if (queue->family->choices)
            queue->family->choices()->queue = is_last ? NULL : queue;
        run_batch(queue);
        if (is_last)
            break;
        pthread_mutex_unlock(&lock);
        lull__futex_wait(&waits, waits_before, clock_now() + BETWEEN_BATCHES);
    }
    unlist(queue);
    pthread_mutex_unlock(&lock);
    sem_destroy(&queue->work);
    free(queue);
    return NULL;
}

/* Needs the lock. */
static bool start_worker(struct call_rcu_data *queue)
{
    sigset_t before;

    check_locked();
    if (!queue->listed) {
        sem_init(&queue->work, 0, 0);
        queue->cleared = barriers;
        queue->next = queues;
        fence_signals();
        queues = queue;
        fence_signals();
        queue->listed = true;
    }
    lull__signals_block(&before);

    bool started = !pthread_create(&queue->worker, NULL, work, queue);

    lull__signals_restore(&before);
    /* Pairs with the acquire in try_for_worker(): the semaphore is ready. */
    store_release(&queue->has_worker, started);
    return started;
}

static bool try_for_worker(struct call_rcu_data *queue)
{
    if (likely(load_acquire(&queue->has_worker)))
        return true;

    KEEP_ERRNO;

    pthread_mutex_lock(&lock);

    bool has_one = load_relaxed(&queue->has_worker) || start_worker(queue);

    pthread_mutex_unlock(&lock);
    return has_one;
}

static void ensure_worker(struct call_rcu_data *queue)
{
    if (!try_for_worker(queue))
        lull__urcu_die(
            "call_rcu cannot start the thread that runs callbacks; raise the limit on threads");
}

struct call_rcu_data *lull__queue_started(struct call_rcu_data *queue)
{
    try_for_worker(queue);
    return queue;
}

struct call_rcu_data *lull__queue_create(struct family *family, unsigned long flags, int cpu)
{
    KEEP_ERRNO;
    struct call_rcu_data *queue = calloc(1, sizeof(*queue));

    if (!queue)
        return NULL;
    queue->family = family;
    queue->cpu = cpu;
    queue->polls = flags & URCU_CALL_RCU_RT;
    pthread_mutex_lock(&lock);
    if (!start_worker(queue)) {
        unlist(queue);
        free(queue);
        queue = NULL;
    }
    pthread_mutex_unlock(&lock);
    return queue;
}

static void hurry_workers(void)
{
    check_locked();
    waits++;
    lull__futex_wake_all(&waits);
}

/* The queue may have been freed, and its address taken by a new one. */
static bool is_still_stopping(const struct call_rcu_data *stopped)
{
    FOR_EACH_QUEUE(queue)
        if (queue == stopped)
            return queue->stopping;
    return false;
}

static bool may_wait_for(const struct call_rcu_data *queue)
{
    return queue != working_for &&
           (queue->calling || !lull_rcu_domain_locked(queue->family->domain()));
}

void lull__queue_stop(struct call_rcu_data *queue)
{
    KEEP_ERRNO;
    NO_CANCELLATION;

    if (!queue || queue == &queue->family->fallback)
        return;
    ensure_worker(queue);
    pthread_mutex_lock(&lock);

    pthread_t worker = queue->worker;
    bool program_joins = queue->program_joins;

    queue->stopping = true;
    sem_post(&queue->work);
    hurry_workers();
    while (is_still_stopping(queue) && may_wait_for(queue))
        pthread_cond_wait(&changed, &lock);

    bool has_ended = !is_still_stopping(queue);

    pthread_mutex_unlock(&lock);
    if (program_joins)
        return;
    if (has_ended)
        pthread_join(worker, NULL);
    else
        pthread_detach(worker);
}

pthread_t lull__queue_worker(struct call_rcu_data *queue)
{
    ensure_worker(queue);
    pthread_mutex_lock(&lock);
    queue->program_joins = true;
    pthread_mutex_unlock(&lock);
    return queue->worker;
}

void lull__queue_push(struct call_rcu_data *queue, struct rcu_head *head, callback_t *callback)
{
    KEEP_ERRNO;
    struct rcu_head *older = load_relaxed(&queue->newest);

    ensure_worker(queue);
    head->callback = callback;
    tsan_release(head);
    /* Pairs with the exchange in run_batch(), which may free the head at once. */
    do
        head->next = older;
    while (!atomic_compare_exchange_weak(&queue->newest, &older, head));
    if (!older && !queue->polls)
        sem_post(&queue->work);
}

static bool has_cleared(const struct family *family, uint64_t barrier)
{
    FOR_EACH_QUEUE(queue)
        if (queue->family == family && queue->cleared < barrier &&
            (queue->calling || queue->taken || load_relaxed(&queue->newest)))
            return false;
    return true;
}

bool lull__family_is_idle(const struct family *family)
{
    pthread_mutex_lock(&lock);

    bool is_idle = has_cleared(family, barriers + 1);

    pthread_mutex_unlock(&lock);
    return is_idle;
}

static bool is_started(const struct family *family)
{
    FOR_EACH_QUEUE(queue)
        if (queue->family == family)
            return true;
    return false;
}

bool lull__family_is_caller(const struct family *family)
{
    return working_for && working_for->family == family;
}

bool lull__family_wait(struct family *family)
{
    KEEP_ERRNO;
    NO_CANCELLATION;

    if (lull__family_is_caller(family))
        lull__urcu_die("rcu_barrier inside a callback would wait for itself; call it from outside");
    lull_rcu_idle();
    pthread_mutex_lock(&lock);

    bool was_started = is_started(family);

    hurry_workers();
    for (uint64_t barrier = ++barriers; !has_cleared(family, barrier);)
        pthread_cond_wait(&changed, &lock);
    pthread_mutex_unlock(&lock);
    return was_started;
}

static bool is_calling(const struct family *family)
{
    FOR_EACH_QUEUE(queue)
        if (queue->family == family && queue->calling && queue != working_for)
            return true;
    return false;
}

void lull__family_pause(struct family *family, bool waits_for_calls)
{
    NO_CANCELLATION;

    pthread_mutex_lock(&lock);
    family->paused = true;
    while (waits_for_calls && is_calling(family))
        pthread_cond_wait(&changed, &lock);
    pthread_mutex_unlock(&lock);
}

static void push_again(struct call_rcu_data *queue, struct rcu_head **stack)
{
    for (struct rcu_head *next, *head = reversed(*stack); head; head = next) {
        next = head->next;
        lull__queue_push(queue, head, head->callback);
    }
    *stack = NULL;
}

void lull__family_resume(struct family *family, bool in_child)
{
    pthread_mutex_lock(&lock);
    family->paused = false;
    pthread_cond_broadcast(&changed);
    pthread_mutex_unlock(&lock);
    if (!in_child || !is_started(family))
        return;
    lull__queue_started(&family->fallback);
    FOR_EACH_QUEUE(queue) {
        for (int age = 0; age < 2 && queue->family == family; age++)
            push_again(&family->fallback, &queue->forked[age]);
    }
}

/* What the parent had queued runs only there, unless the child asks for it by a resume. */
static void start_afresh(void)
{
    pthread_mutex_init(&lock, NULL);
    pthread_cond_init(&changed, NULL);
    expects_child = false;
    FOR_EACH_QUEUE(queue) {
        queue->listed = true;
        queue->family->paused = false;
        /* A daemon may fork twice inside one pair of handlers. */
        if (queue->taken || load_relaxed(&queue->newest)) {
            queue->forked[0] = queue->taken;
            queue->forked[1] = atomic_exchange(&queue->newest, NULL);
        }
        queue->taken = NULL;
        queue->calling = queue == working_for;
        queue->program_joins &= queue == working_for;
        store_relaxed(&queue->has_worker, queue == working_for);
        sem_init(&queue->work, 0, queue->stopping && queue == working_for);
    }
}

void lull__urcu_expect_child(void)
{
    expects_child = true;
}

void lull__urcu_repair_child(void)
{
    if (!expects_child)
        return;
    lull_abi_after_clone();
    start_afresh();
}

__attribute__((constructor)) static void set_up(void)
{
    pthread_atfork(NULL, NULL, start_afresh);
}
