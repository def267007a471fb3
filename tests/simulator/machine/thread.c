/* The life of a thread, and what it keeps: pthreads, kernel-shims/threads.h and signal masks. */
#include "thread.h"

#include "cores.h"
#include "guest.h"
#include "heap.h"
#include "kernel-shims/scheduling.h"
#include "kernel-shims/stacks.h"
#include "kernel-shims/threads.h"
#include "memory.h"
#include "scheduler.h"
#include "trace.h"
#include "weather.h"

#include <errno.h>
#include <limits.h>
#include <string.h>

enum {
    STACK_SIZE = 256 * 1024
};

struct thread *threads[MOST_THREADS + 1];
unsigned thread_count;
struct thread *self;

static void (*key_destructors[MOST_KEYS])(void *);
static unsigned key_count;
static unsigned threads_refused;

static void run_key_destructors(void)
{
    for (int round = 0; round < PTHREAD_DESTRUCTOR_ITERATIONS; round++) {
        for (unsigned key = 0; key < key_count; key++) {
            void *value = self->keys[key];

            self->keys[key] = NULL;
            if (value && key_destructors[key])
                key_destructors[key](value);
        }
    }
}

static void live(void)
{
    core_take();
    self->value = self->body(self->value);
    run_key_destructors();
    step(self->instruction);
    trace((struct event){.kind = EVENT_END});
    memory_light_fence();
    scheduler_remove(self);
    wake_all(self);
    scheduler_run();
}

void thread_place(struct thread *thread)
{
    do
        thread->cpu = (unsigned)sim_dice(weather.nodes * weather.cpus_in_a_node);
    while (!cpus_has(&thread->allowed, thread->cpu));
    thread->nodes_visited |= UINT64_C(1) << thread->cpu / weather.cpus_in_a_node;
}

struct thread *thread_create(void *(*body)(void *), void *arg, const struct cpus *cpus)
{
    if (thread_count == MOST_THREADS)
        sim_fail("the run has created more than %d threads", MOST_THREADS);

    struct thread *thread = threads[++thread_count] = resize(NULL, 0, sizeof(*thread));

    thread->id = thread_count;
    thread->tid = process_id + (int)thread->id - 1;
    thread->body = body;
    thread->value = arg;
    thread->stack = heap_take(16, STACK_SIZE);
    if (cpus)
        thread->allowed = *cpus;
    else
        lull__process_cpus(&thread->allowed);
    thread_place(thread);
    if (self)
        trace((struct event){.kind = EVENT_CREATE, .value = thread->id});
    memory_add_thread(thread);
    scheduler_add(thread, live, thread->stack, STACK_SIZE);
    return thread;
}

GUEST(int, pthread_create, pthread_t *id, const pthread_attr_t *attributes, void *(*body)(void *),
      void *arg)
{
    (void)attributes;
    step(CALLER);
    *id = thread_create(body, arg, NULL)->id;
    return 0;
}

GUEST(int, pthread_join, pthread_t id, void **result)
{
    struct thread *thread = threads[id];

    step(CALLER);
    while (thread->state != ENDED)
        wait_on(thread, NEVER);
    trace((struct event){.kind = EVENT_JOIN, .value = id});
    memory_acquire(&thread->view);
    if (result)
        *result = thread->value;
    return 0;
}

GUEST(int, pthread_detach, pthread_t id)
{
    (void)id;
    return 0;
}

GUEST(pthread_t, pthread_self, void)
{
    return self->id;
}

/* Nothing is ever cancelled, but a scenario can ask whether it might be. */
GUEST(int, pthread_setcancelstate, int state, int *before)
{
    if (before)
        *before = self->cancel_disabled ? PTHREAD_CANCEL_DISABLE : PTHREAD_CANCEL_ENABLE;
    self->cancel_disabled = state == PTHREAD_CANCEL_DISABLE;
    return 0;
}

bool sim_cancellable(void)
{
    return !self->cancel_disabled;
}

GUEST(int, pthread_key_create, pthread_key_t *key, void (*destructor)(void *))
{
    if (key_count == MOST_KEYS)
        return EAGAIN;
    key_destructors[key_count] = destructor;
    *key = key_count++;
    return 0;
}

GUEST(int, pthread_setspecific, pthread_key_t key, const void *value)
{
    self->keys[key] = (void *)value;
    return 0;
}

GUEST(int *, __errno_location, void)
{
    return &self->error_number;
}

/* With -femulated-tls the compiler describes each thread-local variable like this. */
struct thread_local_variable {
    size_t size, alignment;
    size_t number; /* ours to set */
    const void *initial_value;
};

HOOK(void *, __emutls_get_address, struct thread_local_variable *variable)
{
    static size_t count;

    if (!variable->number && (variable->number = ++count) == MOST_THREAD_LOCALS)
        sim_fail("the guest has too many thread-local variables; raise MOST_THREAD_LOCALS");

    void **copy = &self->locals[variable->number];

    if (!*copy) {
        *copy = heap_take(variable->alignment, variable->size);
        if (variable->initial_value)
            memcpy(*copy, variable->initial_value, variable->size);
    }
    return *copy;
}

void lull__signals_block(sigset_t *before)
{
    memset(before, self->signals_blocked, sizeof(*before));
    self->signals_blocked = true;
}

void lull__signals_restore(const sigset_t *before)
{
    self->signals_blocked = *(const char *)before;
}

void sim_refuse_threads(unsigned percent)
{
    threads_refused = percent;
}

int lull__thread_start(pthread_t *thread, void *(*body)(void *), void *arg, const struct cpus *cpus)
{
    step(CALLER);
    if (sim_dice(100) < threads_refused)
        return -EAGAIN;
    *thread = thread_create(body, arg, cpus)->id;
    return 0;
}

/* Whoever may be refused a thread may also get a demoted one. */
bool lull__thread_is_demoted(pthread_t thread)
{
    (void)thread;
    return sim_dice(200) < threads_refused;
}

void lull__thread_begin(const char *name)
{
    snprintf(self->name, sizeof(self->name), "%s", name);
}

int lull__thread_id(void)
{
    return self->tid;
}

/* The kernel's locks order a thread's end before the news of it. */
bool lull__thread_gone(int tid)
{
    step(CALLER);
    FOR_EACH_THREAD(thread) {
        if (thread->tid == tid && thread->state != ENDED)
            return false;
        if (thread->tid == tid)
            memory_acquire(&thread->view);
    }
    return true;
}

void lull__thread_name(int tid, char name[THREAD_NAME_SIZE])
{
    (void)tid;
    strcpy(name, "?");
}

void lull__thread_stack(uintptr_t *low, uintptr_t *high)
{
    *low = (uintptr_t)self->stack;
    *high = *low + STACK_SIZE;
}

bool lull__is_on_main_stack(uintptr_t address)
{
    return address - (uintptr_t)threads[1]->stack < STACK_SIZE;
}

/* The run ends with its main thread. */
bool lull__only_threads_left(unsigned count)
{
    (void)count;
    return false;
}

unsigned sim_other_threads(void)
{
    unsigned count = 0;

    FOR_EACH_THREAD(thread)
        count += thread != self && thread->state != ENDED;
    return count;
}

uint64_t sim_others_steps(void)
{
    uint64_t steps = 0;

    FOR_EACH_THREAD(thread)
        steps += thread != self ? thread->steps : 0;
    return steps;
}

uint64_t sim_own_steps(void)
{
    return self->steps - self->plain_steps;
}
