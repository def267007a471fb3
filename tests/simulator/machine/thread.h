/* A simulated thread. All of them are coroutines of one real thread. */
#ifndef SIMULATOR_THREAD_H
#define SIMULATOR_THREAD_H

#include "kernel-shims/cpus.h"
#include "tests/simulator/sim.h"
#include "view.h"

#include <setjmp.h>

enum {
    MOST_THREADS = 2048, /* in a run, the ended ones included */
    MOST_CALLS = 128,
    MOST_KEYS = 8,
    MOST_THREAD_LOCALS = 64,
};

/* The guest's instruction that called the current function. */
#define CALLER __builtin_return_address(0)

struct thread {
    unsigned id; /* from 1, in order of creation */

    /* thread.c */
    char name[16];
    int tid;
    void *(*body)(void *);
    void *value; /* the argument, and then the result */
    char *stack;
    void *keys[MOST_KEYS];
    void *locals[MOST_THREAD_LOCALS];
    int error_number;
    bool cancel_disabled;
    struct cpus allowed;
    unsigned cpu;
    uint64_t nodes_visited; /* a bit for each */

    /* scheduler.c */
    enum {
        WAITING,
        RUNNABLE,
        ENDED
    } state;
    jmp_buf context;
    const void *channel; /* what it waits for, if anything but time */
    uint64_t wake_at;
    uint64_t deadline;
    unsigned deadlines;  /* how deeply they are nested */
    const char *promise; /* that is broken at the deadline */
    int64_t priority;
    uint64_t steps;
    const void *instruction; /* of its last step */
    void (*handler)(void);
    bool signals_blocked;

    /* locks.c */
    uint64_t timed_waits;

    /* cores.c */
    bool has_core, waits_for_core;
    uint64_t got_core_at;
    uint64_t core_time; /* before that */
    uint64_t share;     /* the same, plus what it did not use while asleep */

    /* instrument.c */
    const void *calls[MOST_CALLS];
    unsigned depth;
    uint64_t plain_steps;

    /* memory.c */
    uint32_t stamp;
    struct view view;
    struct view released;   /* as of its last release fence */
    struct view acquirable; /* what its next acquire fence will add */
    struct view before_light_fence, after_light_fence;
};

/* By id. */
extern struct thread *threads[MOST_THREADS + 1];
extern unsigned thread_count;
extern struct thread *self;

/* NOLINTBEGIN(bugprone-macro-parentheses): `each` is being declared */
#define FOR_EACH_THREAD(each)                                                                      \
    for (struct thread *each = threads[1]; each;                                                   \
         each = each->id < thread_count ? threads[each->id + 1] : NULL)
/* NOLINTEND(bugprone-macro-parentheses) */

extern int process_id;

/* A runnable thread on one of `cpus`, or on any for NULL. */
struct thread *thread_create(void *(*body)(void *), void *arg, const struct cpus *cpus);

/* Move it to any CPU that it is allowed. */
void thread_place(struct thread *thread);

#endif
