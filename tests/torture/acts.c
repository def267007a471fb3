/* The table of acts, and the choice among them. */
#include "torture.h"

#include <errno.h>
#include <stdio.h>

#define ACT(function, ...)                                                                         \
    {                                                                                              \
        .name = #function, function, __VA_ARGS__                                                   \
    }

static const struct act {
    const char *name;
    void (*run)(enum context context);
    enum context needs;
    unsigned weight;
} acts[] = {
    ACT(rcu_read, IN_HANDLER, 400),          ACT(rcu_read_flat_out, IN_GUARD, 20),
    ACT(rcu_overlap, IN_HANDLER, 40),        ACT(rcu_guard, IN_GUARD, 60),
    ACT(rcu_hand_over_guard, IN_THREAD, 2),  ACT(rcu_idle, IN_GUARD, 60),
    ACT(rcu_synchronize, IN_DELETER, 20),    ACT(rcu_poll_grace, IN_DELETER, 10),
    ACT(rcu_await_descriptor, IN_THREAD, 2), ACT(hazptr_read, IN_HANDLER, 400),
    ACT(hazptr_read_many, IN_GUARD, 20),     ACT(hazptr_hand_over, IN_GUARD, 20),
    ACT(retire_one, IN_SECTION, 300),        ACT(retire_burst, IN_THREAD, 4),
    ACT(retire_receipt, IN_SECTION, 60),     ACT(flush_receipts, IN_THREAD, 6),
    ACT(live_and_destroy, IN_DELETER, 3),    ACT(seqlock_use, IN_GUARD, 20),
    ACT(synchronized_use, IN_GUARD, 10),     ACT(map_read, IN_HANDLER, 100),
    ACT(map_write, IN_THREAD, 20),           ACT(fence_duel, IN_HANDLER, 20),
    ACT(runtime_poll, IN_SECTION, 10),       ACT(runtime_observe, IN_GUARD, 2),
    ACT(retire_lineages, IN_THREAD, 2),      ACT(fork_and_carry_on, IN_THREAD, 1),
    ACT(runtime_safe_point, IN_THREAD, 10),  ACT(cell_read, IN_GUARD, 100),
    ACT(cell_write, IN_SECTION, 30),         ACT(cell_live_and_destroy, IN_DELETER, 2),
    ACT(queue_push, IN_GUARD, 30),           ACT(queue_pop, IN_SECTION, 30),
    ACT(queue_relay, IN_SECTION, 10),        ACT(queue_live_and_destroy, IN_SECTION, 2),
};

enum {
    ACTS = LENGTH_OF(acts),
    DEEPEST = 5
};

/* The sum of this round's weights up to and including each act. */
static uint64_t thresholds[ACTS];
static _Atomic unsigned long counts[ACTS];

static __thread const char *_Atomic *report_to;
static __thread unsigned depth;

void acts_shuffle(void)
{
    uint64_t sum = 0;

    while (!sum) {
        for (size_t i = 0; i < ACTS; i++) {
            sum += one_in(3) ? 0 : (uint64_t)acts[i].weight << dice(7);
            thresholds[i] = sum;
        }
    }
}

void acts_report_to(const char *_Atomic *name)
{
    report_to = name;
}

static void report(const char *name)
{
    if (report_to && !depth)
        atomic_store_explicit(report_to, name, memory_order_relaxed);
}

void act(enum context context)
{
    uint64_t roll = dice(thresholds[ACTS - 1]);
    size_t i = 0;

    while (roll >= thresholds[i])
        i++;
    if (acts[i].needs > context || depth >= DEEPEST)
        return;

    int saved_errno = errno;

    report(acts[i].name);
    depth++;
    errno = EDOM;
    acts[i].run(context);
    PROMISE(errno == EDOM, "no call disturbs errno");
    errno = saved_errno;
    depth--;
    report(NULL);
    /* Sampled, because an atomic addition in every act would be a fence that hides bugs. */
    if (acts[i].weight < 100 || one_in(64))
        atomic_fetch_add_explicit(&counts[i], acts[i].weight < 100 ? 1 : 64, memory_order_relaxed);
}

void acts_print_counts(void)
{
    printf("# about");
    for (size_t i = 0; i < ACTS; i++)
        printf(" %lu %s%s", counts[i], acts[i].name, i + 1 < ACTS ? "," : "\n");
}
