/*
 * What a scenario can ask of the simulated machine, beyond pthreads and malloc().
 *
 * The guest is the code that runs on the machine: lull and the scenarios. It is compiled with
 * -fsanitize=thread, so that each of its accesses calls the host, which is the code in machine/.
 * A run is one execution of one scenario, and every choice in it follows from the run's seed.
 */
#ifndef SIMULATOR_SIM_H
#define SIMULATOR_SIM_H

#include "kernel-shims/clock.h"

#include <stdbool.h>
#include <stddef.h>

struct scenario {
    const char *name;
    void (*body)(void);   /* the main thread */
    const char *settings; /* "NAME=a|b NAME=c": the environment; the seed picks between a and b */
    unsigned nodes;       /* 0 lets the seed pick one or two */

    /* At most one of these. Each is part of a failure's message, which some seed must produce. */
    const char *must_fail;   /* the scenario is wrong on purpose, to test the machine */
    const char *known_fault; /* lull is wrong */
};

#define REGISTER_SCENARIO(id, ...)                                                                 \
    static const struct scenario id##_scenario = {.name = #id, __VA_ARGS__};                       \
    static const struct scenario *const id##_entry __attribute__((used, section("scenarios"))) =   \
        &id##_scenario

/* End the run as a failure. */
__attribute__((format(printf, 1, 2))) _Noreturn void sim_fail(const char *format, ...);

/* From 0 to sides - 1. */
uint64_t sim_dice(uint64_t sides);

/* From `least` to `most`, with each power of two about as likely as the next. */
uint64_t sim_dice_between(uint64_t least, uint64_t most);

/* Virtual time, in nanoseconds. Sleeping orders nothing. */
uint64_t sim_now(void);
void sim_sleep(uint64_t duration);

/* Keep a core busy, with no step. */
void sim_compute(uint64_t duration);

/*
 * Have the threads share about so many cores, and return how many. No thread is then held
 * except for want of one. Call this first.
 */
unsigned sim_use_cores(unsigned count);

/* Stop every thread for a time, as a CPU quota or a debugger does. Deadlines do not count it. */
void sim_stop_process(uint64_t duration);

/* Add to the text that is printed if the run fails. */
__attribute__((format(printf, 1, 2))) void sim_describe(const char *format, ...);

/* Fail unless the caller calls sim_deadline_met() in time. Only the outermost pair counts. */
void sim_deadline(uint64_t duration, const char *promise);
void sim_deadline_met(void);

/* How many other threads there are, and how many steps all the others have ever taken. */
unsigned sim_other_threads(void);
uint64_t sim_others_steps(void);

/* How many atomic operations and system calls the caller has made. */
uint64_t sim_own_steps(void);

/* How much memory lull has from the kernel. */
size_t sim_bytes_mapped(void);

/* How many heavy fences all threads have made. */
uint64_t sim_heavy_fences(void);

/* How often the caller has slept on a futex with a time limit. */
uint64_t sim_own_timed_waits(void);

/* Whether the caller could be cancelled at a cancellation point. */
bool sim_cancellable(void);

/* Have signals interrupt the caller at random with this handler, until it passes NULL. */
void sim_interrupt_with(void (*handler)(void));

/* Fork, and run body() in the child. The parent stands still meanwhile. */
void sim_in_child(void (*body)(void));

/* Whether an eventfd is readable; wait until it is; and that, and then close it. */
bool sim_is_readable(int fd);
void sim_poll(int fd);
void sim_await_descriptor(int fd);

/* Refuse lull this many of each hundred requests for pages, or for a thread. */
void sim_refuse_pages(unsigned percent);
void sim_refuse_threads(unsigned percent);

/* Whether this run's memory is x86_64's, or stronger. */
bool sim_total_store_order(void);

#endif
