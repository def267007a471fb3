#include "view.h"

#include "tests/simulator/sim.h"

#include <stdlib.h>
#include <string.h>

/* A clock's length is a multiple of this, so that a join is whole vector instructions. */
enum {
    GROUP = 8
};

void *resize(void *memory, size_t old_size, size_t size)
{
    char *resized = realloc(memory, size);

    if (!resized)
        sim_fail("the simulator is out of memory");
    memset(resized + old_size, 0, size - old_size);
    return resized;
}

static void lengthen(struct clock *clock, unsigned length)
{
    if (length <= clock->length)
        return;
    length = (length + GROUP - 1) / GROUP * GROUP;
    clock->stamps =
        resize(clock->stamps, clock->length * sizeof(uint32_t), length * sizeof(uint32_t));
    clock->length = length;
}

void clock_raise(struct clock *clock, unsigned thread, uint32_t stamp)
{
    lengthen(clock, thread + 1);
    if (clock->stamps[thread] < stamp)
        clock->stamps[thread] = stamp;
}

static void join_group(uint32_t *restrict stamps, const uint32_t *restrict others)
{
    for (unsigned i = 0; i < GROUP; i++)
        stamps[i] = stamps[i] < others[i] ? others[i] : stamps[i];
}

void clock_join(struct clock *clock, const struct clock *other)
{
    lengthen(clock, other->length);
    for (unsigned i = 0; i < other->length; i += GROUP)
        join_group(clock->stamps + i, other->stamps + i);
}

void clock_clear(struct clock *clock)
{
    if (clock->length)
        memset(clock->stamps, 0, clock->length * sizeof(uint32_t));
}

void view_join(struct view *view, const struct view *other)
{
    clock_join(&view->ordered, &other->ordered);
    clock_join(&view->seen, &other->seen);
}

void view_clear(struct view *view)
{
    clock_clear(&view->ordered);
    clock_clear(&view->seen);
}

void view_free(struct view *view)
{
    free(view->ordered.stamps);
    free(view->seen.stamps);
}
