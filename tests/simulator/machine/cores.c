/*
 * Until a scenario calls sim_use_cores(), every thread has a core. After that, a thread that finds
 * none free waits for one. A core goes to the waiting thread that has had least time, and is given
 * up after a time slice if another waits. Sleeping saves up no more than one slice.
 */
#include "cores.h"

#include "kernel-shims/futex.h"
#include "scheduler.h"
#include "weather.h"

#include <limits.h>

#define TIME_SLICE MILLISECOND

static unsigned cores = UINT_MAX;
static unsigned cores_taken, threads_waiting;
static uint64_t least_share; /* of a thread that wants a core; it only grows */
static uint64_t time_stopped;

uint64_t running_time(void)
{
    return now - time_stopped;
}

uint64_t core_time(const struct thread *thread)
{
    return thread->core_time + (thread->has_core ? running_time() - thread->got_core_at : 0);
}

static void assign(struct thread *thread)
{
    cores_taken++;
    thread->has_core = true;
    thread->got_core_at = running_time();
    least_share = thread->share > least_share ? thread->share : least_share;
}

static void assign_to_next(void)
{
    struct thread *next = NULL;

    FOR_EACH_THREAD(thread)
        if (thread->waits_for_core && (!next || thread->share < next->share))
            next = thread;
    if (!next)
        return;
    next->waits_for_core = false;
    threads_waiting--;
    assign(next);
    wake_all(&next->has_core);
}

static void give_up(struct thread *thread)
{
    thread->share += running_time() - thread->got_core_at;
    thread->core_time = core_time(thread);
    thread->has_core = false;
    cores_taken--;
}

static void join_the_waiting(void)
{
    if (self->share + TIME_SLICE < least_share)
        self->share = least_share - TIME_SLICE;
    self->waits_for_core = true;
    threads_waiting++;
    if (cores_taken < cores)
        assign_to_next();
    while (!self->has_core)
        suspend(&self->has_core, NEVER);
}

void core_take(void)
{
    if (cores == UINT_MAX)
        assign(self);
    else
        join_the_waiting();
}

void core_leave(struct thread *thread)
{
    threads_waiting -= thread->waits_for_core;
    thread->waits_for_core = false;
    if (!thread->has_core)
        return;
    give_up(thread);
    if (threads_waiting)
        assign_to_next();
}

void core_share(void)
{
    if (threads_waiting && running_time() - self->got_core_at >= TIME_SLICE) {
        give_up(self);
        join_the_waiting();
    }
}

void lull__yield(void)
{
    step(CALLER);
    if (threads_waiting) {
        core_leave(self);
        core_take();
    }
}

void sim_compute(uint64_t duration)
{
    step(CALLER);
    for (uint64_t end = core_time(self) + duration; core_time(self) < end; core_share()) {
        uint64_t left = end - core_time(self);

        suspend(NULL, now + (left < TIME_SLICE ? left : TIME_SLICE));
    }
}

unsigned sim_use_cores(unsigned count)
{
    if (thread_count > 1)
        sim_fail("a scenario must choose its cores before any thread starts");
    weather.cpus_in_a_node = (count + weather.nodes - 1) / weather.nodes;
    weather_calm();
    thread_place(self);
    return cores = weather.cpus_in_a_node * weather.nodes;
}

void sim_stop_process(uint64_t duration)
{
    step(CALLER);
    time_stopped += duration;
    skip_time(duration);
}
