/*
 * Vector clocks. Each thread stamps what it does with a count that only grows. A clock has a stamp
 * for each thread, and stands for all that those threads did up to them. Stamp 0 is nothing.
 */
#ifndef SIMULATOR_VIEW_H
#define SIMULATOR_VIEW_H

#include <stddef.h>
#include <stdint.h>

/* Empty when zeroed. */
struct clock {
    uint32_t *stamps;
    unsigned length;
};

/* What a thread knows of the others, or what a store or a lock passes on. */
struct view {
    struct clock ordered; /* what happens before: plain accesses are checked against this */
    struct clock seen;    /* that, and what full fences have shown: no load may return less */
};

static inline uint32_t clock_get(const struct clock *clock, unsigned thread)
{
    return thread < clock->length ? clock->stamps[thread] : 0;
}

/* These two never lower a stamp. */
void clock_raise(struct clock *clock, unsigned thread, uint32_t stamp);
void clock_join(struct clock *clock, const struct clock *other);
void clock_clear(struct clock *clock);

void view_join(struct view *view, const struct view *other);
void view_clear(struct view *view);
void view_free(struct view *view);

/* realloc() for the host's own data. What is added is zeroed, and failure ends the run. */
void *resize(void *memory, size_t old_size, size_t size);

#endif
