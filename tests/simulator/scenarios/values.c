/* The asymmetric fences, the seqlock, bytewise copies and synchronized values. */
#include "scenario.h"

#include <lull/fence.h>
#include <lull/seqlock.h>
#include <lull/synchronized.h>

enum {
    ROUNDS = 4,
    HEAVY_THREADS = 3
};

/* In each round a thread stores the round's number, fences, and loads what the other side stored.
 */
static _Atomic unsigned light_round, heavy_rounds[HEAVY_THREADS];
static unsigned light_saw[ROUNDS + 1][HEAVY_THREADS], heavy_saw[ROUNDS + 1][HEAVY_THREADS];

static void fence_lightly(void)
{
    for (unsigned round = 1; round <= ROUNDS; round++) {
        dawdle();
        store_relaxed(&light_round, round);
        lull_fence_light(memory_order_seq_cst);
        for (unsigned other = 0; other < HEAVY_THREADS; other++)
            light_saw[round][other] = load_relaxed(&heavy_rounds[other]);
    }
}

static void fence_heavily(void)
{
    static _Atomic unsigned started;
    unsigned own = add_relaxed(&started, 1);

    for (unsigned round = 1; round <= ROUNDS; round++) {
        dawdle();
        store_relaxed(&heavy_rounds[own], round);
        WITHIN_PATIENCE("a heavy fence returns", lull_fence_heavy(memory_order_seq_cst));
        heavy_saw[round][own] = load_relaxed(&light_round);
    }
}

SCENARIO(fence_callers_that_share_a_heavy_one_each_pair_with_a_light_one, DEFAULTS)
{
    spawn(HEAVY_THREADS, fence_heavily);
    spawn(1, fence_lightly);
    join_all();
    for (unsigned thread = 0; thread < HEAVY_THREADS; thread++)
        for (unsigned light = 1; light <= ROUNDS; light++)
            for (unsigned heavy = 1; heavy <= ROUNDS; heavy++)
                REQUIRE(light_saw[light][thread] >= heavy || heavy_saw[heavy][thread] >= light);
}

/* Every byte is the same. The odd size makes a copy use pieces of each width. */
struct value {
    unsigned char bytes[23];
};

static lull_seqlock seqlock;
static struct value guarded;

static struct value filled_with(unsigned byte)
{
    struct value value;

    for (size_t i = 0; i < sizeof(value.bytes); i++)
        value.bytes[i] = (unsigned char)byte;
    return value;
}

static void read_values(void)
{
    unsigned last = 0;

    REPEAT(4) {
        struct value value;

        WITHIN_PATIENCE("a seqlock is read", lull_seqlock_load(&seqlock, &value, &guarded));
        for (size_t i = 0; i < sizeof(value.bytes); i++)
            REQUIRE(value.bytes[i] == value.bytes[0] && value.bytes[i] >= last);
        last = value.bytes[0];
        dawdle();
    }
}

static void increment_values(void)
{
    REPEAT(3) {
        WITHIN_PATIENCE("a seqlock is taken", lull_seqlock_write_begin(&seqlock));

        struct value next = filled_with(guarded.bytes[0] + 1U);

        lull_memcpy_store(&guarded, &next, sizeof(next), memory_order_relaxed);
        lull_seqlock_write_end(&seqlock);
        dawdle();
    }
}

SCENARIO(seqlock_no_read_is_torn_and_no_write_is_lost, DEFAULTS)
{
    unsigned writers = between(1, 3);

    spawn(between(1, 2), read_values);
    spawn(writers, increment_values);
    join_all();
    REQUIRE(guarded.bytes[0] == 3 * writers);
}

static int message;

static void send_by_copy(void)
{
    struct value ones = filled_with(1);

    message = 1;
    lull_memcpy_store(&guarded, &ones, sizeof(ones), memory_order_release);
}

SCENARIO(memcpy_one_byte_of_a_release_copy_publishes, DEFAULTS)
{
    unsigned char byte;

    spawn(1, send_by_copy);
    AWAIT((lull_memcpy_load(&byte, &guarded.bytes[22], 1, memory_order_acquire), byte),
          "the copy arrives");
    REQUIRE(message == 1);
}

static LULL_SYNCHRONIZED(int) accounts[3];

static void pay(int amount, int *from, int *to)
{
    *from -= amount;
    *to += amount;
}

static int total(int start, const int *a, const int *b, const int *c)
{
    return start + *a + *b + *c;
}

static void pay_and_audit(void)
{
    sim_deadline(patience, "locks that are taken in any order do not deadlock");
    REPEAT(3) {
        unsigned from = between(0, 2);

        lull_synchronized_apply(pay, 5, &accounts[from], &accounts[(from + between(1, 2)) % 3]);
        REQUIRE(!lull_synchronized_apply(total, 0, &accounts[2], &accounts[0], &accounts[1]));
    }
    sim_deadline_met();
}

SCENARIO(synchronized_values_may_be_locked_in_any_order, DEFAULTS)
{
    spawn(between(2, 4), pay_and_audit);
}
