/* Which memory, in the child of a fork, was the stack of a thread that is not there. */
#ifndef LULL_THREAD_LOST_STACKS_H
#define LULL_THREAD_LOST_STACKS_H

#include <stdbool.h>
#include <stdint.h>

/* Empty if it is not known. */
struct stack {
    uintptr_t low, high;
    struct stack *below, *above; /* null but in a child that is being repaired */
};

struct lost_stacks {
    struct stack own;
    struct stack *tree;
};

/* The result holds until lull__thread_after_fork(). */
struct lost_stacks lull__lost_stacks(void);

bool lull__is_on_lost_stack(const struct lost_stacks *lost, const void *place);

#endif
