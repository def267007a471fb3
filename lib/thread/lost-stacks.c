/* There may be thousands of threads and as many places to look up, so the stacks form a tree. */
#include "lost-stacks.h"

#include "kernel-shims/stacks.h"
#include "thread.h"

static bool has(const struct stack *stack, uintptr_t address)
{
    return address >= stack->low && address < stack->high;
}

/* One thread's stack may be an array on another's. Then one entry covers both. */
static void insert(struct stack **link, struct stack *stack)
{
    while (*link && (stack->high <= (*link)->low || stack->low >= (*link)->high))
        link = stack->low < (*link)->low ? &(*link)->below : &(*link)->above;
    if (*link) {
        (*link)->low = min_u64((*link)->low, stack->low);
        (*link)->high = max_u64((*link)->high, stack->high);
    } else {
        *link = stack;
    }
}

struct lost_stacks lull__lost_stacks(void)
{
    struct lost_stacks lost = {0};
    struct thread *all = load_relaxed(&lull__all_threads);
    size_t count = 0;
    size_t step = 1;

    lull__thread_stack(&lost.own.low, &lost.own.high);
    FOR_EACH(thread, all, next)
        count++;
    while (step <= count)
        step *= 2;
    /* The list tends to be sorted by address, so begin with its middle, then its quarters. */
    for (; step; step /= 2) {
        size_t position = 0;

        FOR_EACH(thread, all, next)
            if ((++position & (2 * step - 1)) == step && thread != lull__thread &&
                thread->stack.high)
                insert(&lost.tree, &thread->stack);
    }
    return lost;
}

/* A stack that the caller is running on is not lost: its fiber's may be a part of that one. */
bool lull__is_on_lost_stack(const struct lost_stacks *lost, const void *place)
{
    uintptr_t address = (uintptr_t)place;
    uintptr_t here = (uintptr_t)__builtin_frame_address(0);
    const struct stack *stack = lost->tree;

    if (has(&lost->own, address))
        return false;
    while (stack && !has(stack, address))
        stack = address < stack->low ? stack->below : stack->above;
    if (stack)
        return !has(stack, here);
    return lost->own.high && lull__is_on_main_stack(address) && !lull__is_on_main_stack(here);
}
