/* The memory model: what a load may return, and what happens before what. See memory.c. */
#ifndef SIMULATOR_MEMORY_H
#define SIMULATOR_MEMORY_H

#include "thread.h"

#include <stdatomic.h>

/* An atomic object of 1, 2, 4 or 8 bytes. */
struct location {
    volatile void *address;
    unsigned size;
};

enum change {
    CHANGE_exchange,
    CHANGE_fetch_add,
    CHANGE_fetch_sub,
    CHANGE_fetch_and,
    CHANGE_fetch_or,
    CHANGE_fetch_xor,
};

/* The caller has taken the step. Those that return a value return the one that they found. */
uint64_t memory_load(struct location location, memory_order order);
void memory_store(struct location location, uint64_t value, memory_order order);
uint64_t memory_change(struct location location, enum change change, uint64_t operand,
                       memory_order order);
uint64_t memory_compare_exchange(struct location location, uint64_t expected, uint64_t desired,
                                 memory_order success, memory_order failure);
void memory_fence(memory_order order);
void memory_light_fence(void);

/* This one takes steps. */
void memory_heavy_fence(void);

/* For locks and the like: add the caller's view to another, or that one to the caller's. */
void memory_release(struct view *to);
void memory_acquire(const struct view *from);

/* The caller has created a thread. */
void memory_add_thread(struct thread *thread);

/* A point in one thread's program. */
struct moment {
    unsigned thread;
    uint32_t stamp;
};

struct moment moment_now(void);

/* Whether a moment happens before what the caller does next. */
static inline bool happens_before(struct moment moment)
{
    return moment.stamp <= clock_get(&self->view.ordered, moment.thread);
}

/* Whether the caller's loads must see what was stored before a past moment. */
bool is_visible(struct moment moment);

#endif
