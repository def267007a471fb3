#include "history.h"

#include "tests/simulator/machine/memory.h"

#include <stdio.h>

#define BIT(operation) (UINT64_C(1) << (operation))

static struct history {
    unsigned count;
    uint64_t voided;
    struct operation {
        uint64_t after; /* a bit for each operation that must come before it */
        struct moment ended;
        unsigned found, left;
    } operations[MOST_OPERATIONS_ON_A_KEY];
} histories[MOST_MAP_KEYS];

unsigned judge_operation_begins(unsigned key)
{
    if (key >= MOST_MAP_KEYS || histories[key].count == MOST_OPERATIONS_ON_A_KEY)
        sim_fail("the judge takes %d operations on each of %d keys", MOST_OPERATIONS_ON_A_KEY,
                 MOST_MAP_KEYS);

    struct history *history = &histories[key];

    for (unsigned i = 0; i < history->count; i++)
        if (history->operations[i].ended.thread && is_visible(history->operations[i].ended))
            history->operations[history->count].after |= BIT(i);
    return history->count++;
}

void judge_operation_ends(unsigned key, unsigned operation, unsigned found, unsigned left)
{
    struct operation *ended = &histories[key].operations[operation];

    ended->ended = moment_now();
    ended->found = found;
    ended->left = left;
}

void judge_operation_is_void(unsigned key, unsigned operation)
{
    histories[key].voided |= BIT(operation);
}

/* Whether the operations in `rest` can follow a state in which the key has `entry`. */
static bool can_follow(const struct history *history, uint64_t rest, unsigned entry)
{
    uint64_t writes = 0;

    for (unsigned i = 0; i < history->count; i++) {
        const struct operation *operation = &history->operations[i];

        if (!(rest & BIT(i)) || operation->after & rest || operation->found != entry)
            continue;
        /* One that changes nothing can only help by going first. */
        if (operation->left == entry)
            return can_follow(history, rest & ~BIT(i), entry);
        writes |= BIT(i);
    }
    for (unsigned i = 0; i < history->count; i++)
        if (writes & BIT(i) && can_follow(history, rest & ~BIT(i), history->operations[i].left))
            return true;
    return !rest;
}

static _Noreturn void report(unsigned key)
{
    const struct history *history = &histories[key];
    char text[64 * MOST_OPERATIONS_ON_A_KEY];
    char *end = text;

    for (unsigned i = 0; i < history->count; i++) {
        const struct operation *operation = &history->operations[i];

        if (history->voided & BIT(i))
            continue;
        end += sprintf(end, "\n    thread %u finds %u", operation->ended.thread, operation->found);
        if (operation->left != operation->found)
            end += sprintf(end, " and leaves %u", operation->left);
    }
    sim_fail("not linearizable: the operations on key %u, in the order they began:%s", key, text);
}

void judge_histories(void)
{
    for (unsigned key = 0; key < MOST_MAP_KEYS; key++) {
        unsigned count = histories[key].count;

        if (count &&
            !can_follow(&histories[key], UINT64_MAX >> (64 - count) & ~histories[key].voided, 0))
            report(key);
    }
}
