/* Mutexes, pthread_once() and futexes. None is fair, and none orders more than it must. */
#include "guest.h"
#include "kernel-shims/futex.h"
#include "memory.h"
#include "scheduler.h"
#include "trace.h"
#include "weather.h"

#include <errno.h>
#include <pthread.h>
#include <string.h>

/* What a pthread_mutex_t holds. Zeroed, it is free. */
struct __attribute__((may_alias)) mutex {
    unsigned holder;
    unsigned waiters;
    struct view *view;
};

_Static_assert(sizeof(struct mutex) <= sizeof(pthread_mutex_t), "a mutex fits in libc's");

static bool try_lock(struct mutex *mutex)
{
    if (mutex->holder)
        return false;
    mutex->holder = self->id;
    if (!mutex->view)
        mutex->view = resize(NULL, 0, sizeof(*mutex->view));
    trace((struct event){.kind = EVENT_LOCK, .address = mutex});
    memory_acquire(mutex->view);
    return true;
}

static void lock(struct mutex *mutex, const void *instruction)
{
    for (step(instruction); !try_lock(mutex); mutex->waiters--) {
        mutex->waiters++;
        trace((struct event){.kind = EVENT_WAIT, .address = mutex, .value = NEVER});
        wait_on(mutex, NEVER);
    }
}

static void unlock(struct mutex *mutex, const void *instruction)
{
    step(instruction);
    if (mutex->holder != self->id)
        sim_fail("thread %u unlocks a mutex that it does not hold", self->id);
    trace((struct event){.kind = EVENT_UNLOCK, .address = mutex});
    memory_release(mutex->view);
    mutex->holder = 0;
    if (mutex->waiters)
        wake_one(mutex);
}

GUEST(int, pthread_mutex_init, pthread_mutex_t *mutex, const pthread_mutexattr_t *attributes)
{
    if (attributes)
        sim_fail("the simulator has only ordinary mutexes");
    memset(mutex, 0, sizeof(*mutex));
    return 0;
}

GUEST(int, pthread_mutex_lock, pthread_mutex_t *mutex)
{
    lock((struct mutex *)mutex, CALLER);
    return 0;
}

GUEST(int, pthread_mutex_trylock, pthread_mutex_t *mutex)
{
    step(CALLER);
    return try_lock((struct mutex *)mutex) ? 0 : EBUSY;
}

GUEST(int, pthread_mutex_unlock, pthread_mutex_t *mutex)
{
    unlock((struct mutex *)mutex, CALLER);
    return 0;
}

GUEST(int, pthread_once, pthread_once_t *done, void (*body)(void))
{
    static struct mutex mutex;

    lock(&mutex, CALLER);
    if (!*done)
        body();
    *done = true;
    unlock(&mutex, CALLER);
    return 0;
}

/* The kernel compares with the newest value. */
void lull__futex_wait(_Atomic uint32_t *word, uint32_t expected, uint64_t deadline)
{
    step(CALLER);
    if (atomic_load_explicit(word, memory_order_relaxed) != expected || deadline <= now ||
        one_in(weather.spurious_odds))
        return;
    trace((struct event){EVENT_WAIT, word, .value = deadline == NEVER ? NEVER : deadline - now});
    self->timed_waits += deadline != NEVER;
    wait_on(word, deadline);
}

uint64_t sim_own_timed_waits(void)
{
    return self->timed_waits;
}

void lull__futex_wake_one(_Atomic uint32_t *word)
{
    step(CALLER);
    trace((struct event){.kind = EVENT_WAKE, .address = word});
    wake_one(word);
}

void lull__futex_wake_all(_Atomic uint32_t *word)
{
    step(CALLER);
    trace((struct event){.kind = EVENT_WAKE, .address = word});
    wake_all(word);
}

void lull__nap(uint64_t duration)
{
    sim_sleep(one_in(weather.spurious_odds) ? 0 : duration);
}
