/*
 * A step is an atomic operation, a fence or a call to the system; in some runs a plain access too.
 * A runnable thread has a core (cores.c), so the clock moves by one step's time when each of them
 * has had one on average. With none runnable it jumps to the next alarm.
 *
 * The next thread is chosen in one of two ways:
 *
 *   at random    Any step may switch to any runnable thread.
 *   by priority  The highest runs, and now and then drops to the bottom. A bug that needs one
 *                thread to get far ahead of another, at a few places, is far likelier this way.
 *
 * On top of either, threads are held as if they had been preempted. A stall holds one thread at any
 * step. A gate is an instruction that holds the threads which come to it, and lets them go
 * together. Gates are picked among instructions, not steps, so rare code gets as many as hot code.
 *
 * All of this is fair, which lets scenarios set deadlines: a turn is limited, and long holds share
 * an allowance that grows at half the speed of the clock.
 */
#undef _FORTIFY_SOURCE /* its longjmp() refuses to change stacks */
#include "scheduler.h"

#include "cores.h"
#include "trace.h"
#include "weather.h"

#include <ucontext.h>

#define MOST_ALLOWANCE (30 * MILLISECOND)

enum {
    LONGEST_TURN = 500,     /* steps */
    LONGEST_FREE_HOLD = 32, /* steps' time, for a hold that takes nothing from the allowance */
    GATES = 64,
};

uint64_t now = SECOND;

static struct thread *runnable[MOST_THREADS];
static unsigned runnable_count;
static bool someone_woke;
static unsigned turn;
static int64_t lowest_priority;
static uint64_t unspent_time;
static uint64_t next_alarm = NEVER; /* no wake-up or deadline comes sooner */

static uint64_t allowance_spent_until; /* it is whole again at this time */
static uint64_t gate_opens_at[GATES];

static void set_alarm(uint64_t time)
{
    next_alarm = time < next_alarm ? time : next_alarm;
}

static void make_runnable(struct thread *thread)
{
    thread->state = RUNNABLE;
    runnable[runnable_count++] = thread;
    someone_woke = true;
}

static void make_unrunnable(struct thread *thread)
{
    for (unsigned i = 0; i < runnable_count; i++)
        if (runnable[i] == thread)
            runnable[i] = runnable[--runnable_count];
    thread->state = WAITING;
}

static void ring_alarms(void)
{
    next_alarm = NEVER;
    FOR_EACH_THREAD(thread) {
        if (thread->state == ENDED)
            continue;
        if (thread->deadline <= now) {
            self = thread;
            fail_stuck("out of time: %s", thread->promise);
        }
        set_alarm(thread->deadline);
        if (thread->state == WAITING && thread->wake_at <= now)
            make_runnable(thread);
        else if (thread->state == WAITING)
            set_alarm(thread->wake_at);
    }
}

static bool all_wait_for_ever(void)
{
    FOR_EACH_THREAD(thread)
        if (thread->state == WAITING && thread->wake_at != NEVER)
            return false;
    return true;
}

static struct thread *choose(void)
{
    while (!runnable_count) {
        if (all_wait_for_ever())
            fail_stuck("deadlock: every thread waits for another");
        now = next_alarm > now ? next_alarm : now;
        ring_alarms();
    }
    someone_woke = false;
    if (!weather.by_priority)
        return runnable[sim_dice(runnable_count)];

    struct thread *highest = runnable[0];

    for (unsigned i = 1; i < runnable_count; i++)
        if (runnable[i]->priority > highest->priority)
            highest = runnable[i];
    return highest;
}

void scheduler_run(void)
{
    self = choose();
    _longjmp(self->context, 1);
}

static void reschedule(void)
{
    struct thread *next = choose();

    if (next != self && !_setjmp(self->context)) {
        self = next;
        _longjmp(next->context, 1);
    }
}

void give_way(void)
{
    turn = 0;
    self->priority = --lowest_priority;
    reschedule();
}

void suspend(const void *channel, uint64_t until)
{
    make_unrunnable(self);
    self->channel = channel;
    self->wake_at = until;
    set_alarm(until);
    reschedule();
}

void wait_on(const void *channel, uint64_t until)
{
    core_leave(self);
    suspend(channel, until);
    core_take();
    if (one_in(weather.migration_odds))
        thread_place(self);
}

void wake_all(const void *channel)
{
    FOR_EACH_THREAD(thread)
        if (thread->state == WAITING && thread->channel == channel)
            make_runnable(thread);
}

void wake_one(const void *channel)
{
    struct thread *chosen = NULL;
    unsigned waiting = 0;

    FOR_EACH_THREAD(thread)
        if (thread->state == WAITING && thread->channel == channel && one_in(++waiting))
            chosen = thread;
    if (chosen)
        make_runnable(chosen);
}

/* When a hold that begins now will end. */
static uint64_t draw_hold(void)
{
    uint64_t free_hold = LONGEST_FREE_HOLD * weather.step_time;
    uint64_t hold = sim_dice_between(weather.step_time, weather.longest_hold);
    uint64_t spent_until = (allowance_spent_until > now ? allowance_spent_until : now) + 2 * hold;

    if (hold <= free_hold || spent_until - now > 2 * MOST_ALLOWANCE)
        return now + hold % free_hold;
    allowance_spent_until = spent_until;
    return now + hold;
}

/* Until when the caller is held at this instruction, or 0. */
static uint64_t held_until(const void *instruction)
{
    if (one_in(weather.stall_odds))
        return draw_hold();
    if (!weather.gate_odds)
        return 0;

    uint64_t hash = scramble((uintptr_t)instruction ^ weather.gate_salt);
    uint64_t *opens_at = &gate_opens_at[hash % GATES];

    if ((hash >> 32) * weather.gate_odds >> 32 || !one_in(weather.arrival_odds))
        return 0;
    if (*opens_at <= now)
        *opens_at = draw_hold();
    return *opens_at;
}

static void interrupt(void)
{
    trace((struct event){.kind = EVENT_SIGNAL});
    self->signals_blocked = true;
    self->handler();
    self->signals_blocked = false;
}

void step(const void *instruction)
{
    self->instruction = instruction;
    if (self->handler && !self->signals_blocked && one_in(weather.signal_odds))
        interrupt();
    self->instruction = instruction;
    self->steps++;

    unspent_time += weather.step_time;
    now += unspent_time / runnable_count;
    unspent_time %= runnable_count;
    if (now >= next_alarm)
        ring_alarms();
    core_share();

    uint64_t until = held_until(instruction);

    if (until > now) {
        trace((struct event){.kind = EVENT_HELD, .value = until - now});
        wait_on(NULL, until);
    } else if (++turn >= LONGEST_TURN || one_in(weather.switch_odds)) {
        give_way();
    } else if (someone_woke && weather.by_priority) {
        reschedule();
    }
}

static struct {
    struct thread *thread;
    void (*begin)(void);
    jmp_buf creator;
} birth;

/* On the new stack, note how to come back. From then on a switch makes no system call. */
static void await_first_turn(void)
{
    void (*volatile begin)(void) = birth.begin;

    if (!_setjmp(birth.thread->context))
        _longjmp(birth.creator, 1);
    begin();
}

void scheduler_add(struct thread *thread, void (*begin)(void), void *stack, size_t size)
{
    ucontext_t context;

    thread->deadline = NEVER;
    thread->priority = lowest_priority + (int64_t)sim_dice(2 * (uint64_t)thread_count);
    make_runnable(thread);

    birth.thread = thread;
    birth.begin = begin;
    getcontext(&context);
    context.uc_stack = (stack_t){.ss_sp = stack, .ss_size = size};
    makecontext(&context, await_first_turn, 0);
    if (!_setjmp(birth.creator))
        setcontext(&context);
}

void scheduler_remove(struct thread *thread)
{
    core_leave(thread);
    make_unrunnable(thread);
    thread->state = ENDED;
}

void skip_time(uint64_t duration)
{
    FOR_EACH_THREAD(thread)
        thread->deadline += thread->deadline == NEVER ? 0 : duration;
    now += duration;
    ring_alarms();
}

uint64_t sim_now(void)
{
    return now;
}

void sim_sleep(uint64_t duration)
{
    step(CALLER);
    trace((struct event){.kind = EVENT_SLEEP, .value = duration});
    wait_on(NULL, now + duration);
}

void sim_deadline(uint64_t duration, const char *promise)
{
    if (self->deadlines++)
        return;
    self->deadline = now + duration;
    self->promise = promise;
    set_alarm(self->deadline);
}

void sim_deadline_met(void)
{
    if (!--self->deadlines)
        self->deadline = NEVER;
}

void sim_interrupt_with(void (*handler)(void))
{
    self->handler = handler;
}
