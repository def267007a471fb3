/* Chance, and the three ways in which a thread is disturbed: delays, signals and lack of memory. */
#include "torture.h"

#include <errno.h>
#include <sched.h>
#include <signal.h>
#include <time.h>
#include <unistd.h>

#ifndef sigev_notify_thread_id
#define sigev_notify_thread_id _sigev_un._tid
#endif

static __thread uint64_t state;
static __thread timer_t timer;
static __thread volatile sig_atomic_t has_timer;

void dice_seed(uint64_t seed)
{
    state = seed;
}

uint64_t dice(uint64_t sides)
{
    static _Atomic uint64_t strangers;

    /* A thread of lull's. */
    if (!state)
        state = atomic_fetch_add_explicit(&strangers, 1, memory_order_relaxed) << 32;
    return random_next(&state) % sides;
}

bool one_in(uint64_t odds)
{
    return odds && !dice(odds);
}

void dawdle(void)
{
    if (!one_in(weather.delay_odds))
        return;

    int saved_errno = errno;

    if (one_in(16)) {
        nanosleep(&(struct timespec){.tv_nsec = (long)dice(one_in(32) ? 5000000 : 200000)}, NULL);
    } else if (one_in(16)) {
        sched_yield();
    } else {
        for (double end = seconds_now() + (double)dice(20) / 1e6; seconds_now() < end;)
            continue;
    }
    errno = saved_errno;
}

/* A timer interrupts at any instruction, even where there is no other core to send a signal. */
static void set_timer(void)
{
    long wait = weather.signal_period_ns / 2 + (long)dice((uint64_t)weather.signal_period_ns);

    timer_settime(timer, 0, &(struct itimerspec){.it_value.tv_nsec = wait}, NULL);
}

static void interrupt(int signal)
{
    int saved_errno = errno;

    (void)signal;
    if (!has_timer)
        return;
    dawdle();
    act(IN_HANDLER);
    dawdle();
    set_timer();
    errno = saved_errno;
}

void chaos_setup(void)
{
    /* Without SA_RESTART, so that lull's waits are cut short too. */
    REQUIRE(!sigaction(SIGUSR1, &(struct sigaction){.sa_handler = interrupt}, NULL));
}

void signals_start(void)
{
    struct sigevent event = {.sigev_notify = SIGEV_THREAD_ID, .sigev_signo = SIGUSR1};

    if (!weather.signal_period_ns)
        return;
    /* Without one, a handler may make the thread's first call. */
    handlers_hazptr = one_in(2) ? lull_hazptr_acquire() : NULL;
    event.sigev_notify_thread_id = gettid();
    has_timer = !timer_create(CLOCK_MONOTONIC, &event, &timer);
    REQUIRE(has_timer || emulated());
    if (has_timer)
        set_timer();
}

void signals_stop(void)
{
    if (has_timer) {
        has_timer = false;
        timer_delete(timer);
    }
    lull_hazptr_release(handlers_hazptr);
    handlers_hazptr = NULL;
}

/* The linker sends lull's own calls of this here. */
void *__real_lull__pool_take(void *pool, unsigned size, unsigned node);
void *__wrap_lull__pool_take(void *pool, unsigned size, unsigned node);

void *__wrap_lull__pool_take(void *pool, unsigned size, unsigned node)
{
    return weather.famine && !one_in(4) ? NULL : __real_lull__pool_take(pool, size, node);
}
