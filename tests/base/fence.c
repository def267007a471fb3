/* Asymmetric fences: clause 8 of the TS. */
#include "tests/harness/harness.h"

#include <lull/fence.h>

#include <errno.h>
#include <sched.h>

/*
 * Store buffering. In each round either thread stores to its own flag, fences, and loads the
 * other's. That both loads miss is forbidden between sequentially consistent fences.
 */
static struct {
    void (*fence[2])(int order);
    double seconds;
    unsigned long rounds, forbidden;
    _Atomic bool stop;
    struct {
        _Alignas(128) _Atomic unsigned long flag;
        _Alignas(128) _Atomic unsigned long slow;
        _Alignas(128) _Atomic unsigned long step;
        bool missed;
    } side[2];
} litmus;

static void pin_to_nth_cpu(size_t n)
{
    cpu_set_t allowed;
    cpu_set_t one;

    REQUIRE(!sched_getaffinity(0, sizeof(allowed), &allowed));
    if (CPU_COUNT(&allowed) < 2)
        test_skip("store buffering needs two CPUs");
    CPU_ZERO(&one);
    for (size_t cpu = 0; !CPU_COUNT(&one); cpu++)
        if (CPU_ISSET(cpu, &allowed) && !n--)
            CPU_SET(cpu, &one);
    REQUIRE(!sched_setaffinity(0, sizeof(one), &one));
}

static void meet(size_t me)
{
    unsigned long step = ++litmus.side[me].step;

    for (int spins = 0; litmus.side[!me].step < step; spins++)
        if (spins > 2000)
            sched_yield();
}

static void store_buffering_side(size_t me)
{
    double deadline = seconds_now() + litmus.seconds;
    uint64_t seed = me;

    pin_to_nth_cpu(me);
    for (unsigned long round = 1; !litmus.stop; round++) {
        /* Take these lines from the other side, so that its stores have to wait for them. */
        atomic_store(&litmus.side[!me].slow, round);
        meet(me);
        for (volatile uint64_t skew = random_next(&seed) % 256; skew; skew--)
            continue;
        /* Plain stores: on riscv64, gcc 12 would make C11's an amoswap, which is not buffered. */
        LULL_ABI_STORE_RELAXED((unsigned long *)&litmus.side[me].slow, round);
        LULL_ABI_STORE_RELAXED((unsigned long *)&litmus.side[me].flag, round);
        litmus.fence[me](memory_order_seq_cst);
        litmus.side[me].missed =
            atomic_load_explicit(&litmus.side[!me].flag, memory_order_relaxed) != round;
        meet(me);
        if (me == 0) {
            litmus.rounds++;
            litmus.forbidden += litmus.side[0].missed && litmus.side[1].missed;
            litmus.stop = litmus.forbidden || seconds_now() > deadline;
        }
        meet(me);
    }
}

static unsigned long store_buffering(void (*a)(int), void (*b)(int), double seconds)
{
    litmus.fence[0] = a;
    litmus.fence[1] = b;
    litmus.seconds = seconds;
    run_threads(2, store_buffering_side);
    ck_assert_uint_gt(litmus.rounds, 0);
    return litmus.forbidden;
}

static void light(int order)
{
    lull_fence_light(order);
}

static void ordinary(int order)
{
    atomic_thread_fence((memory_order)order);
}

TEST(light_against_heavy_forbids_store_buffering)
{
    ck_assert_uint_eq(store_buffering(light, lull_fence_heavy, 1.5), 0);
}

TEST_WITH(light_against_the_fallback_forbids_store_buffering, .env = "LULL_FENCE=affinity")
{
    ck_assert_uint_eq(store_buffering(light, lull_fence_heavy, 1.5), 0);
}

TEST(heavy_against_heavy_forbids_store_buffering)
{
    ck_assert_uint_eq(store_buffering(lull_fence_heavy, lull_fence_heavy, 0.5), 0);
}

TEST(heavy_against_an_ordinary_fence_forbids_store_buffering)
{
    ck_assert_uint_eq(store_buffering(ordinary, lull_fence_heavy, 0.5), 0);
}

/* The control: the tests above are able to fail. */
TEST(light_against_light_allows_store_buffering)
{
    if (LULL_SYMMETRIC_FENCES)
        test_skip("light fences are ordinary ones in this build");
    if (SANITIZED_THREADS)
        test_skip("ThreadSanitizer's atomics are too slow to overlap");
    ck_assert_uint_gt(store_buffering(light, light, 40), 0);
}

/* Message passing: what precedes the release fence is visible after the acquire fence. */
static struct {
    void (*release)(int order), (*acquire)(int order);
    int release_order, acquire_order;
    _Alignas(128) _Atomic unsigned data;
    _Alignas(128) _Atomic unsigned flag;
} message;

enum {
    MESSAGES = 2000
};

static void message_side(size_t me)
{
    for (unsigned sent = 0; sent < MESSAGES;) {
        if (me == 0) {
            atomic_store_explicit(&message.data, ++sent, memory_order_relaxed);
            message.release(message.release_order);
            atomic_store_explicit(&message.flag, sent, memory_order_relaxed);
        } else {
            sent = atomic_load_explicit(&message.flag, memory_order_relaxed);
            message.acquire(message.acquire_order);
            REQUIRE(atomic_load_explicit(&message.data, memory_order_relaxed) >= sent);
        }
    }
}

TEST(release_and_acquire_pair_up_both_ways_round)
{
    static const int orders[][2] = {
        {memory_order_release, memory_order_acquire},
        {memory_order_release, memory_order_consume},
        {memory_order_acq_rel, memory_order_acq_rel},
        {memory_order_seq_cst, memory_order_seq_cst},
    };

    for (size_t i = 0; i < 2 * LENGTH_OF(orders); i++) {
        message.release = i % 2 ? light : lull_fence_heavy;
        message.acquire = i % 2 ? lull_fence_heavy : light;
        message.release_order = orders[i / 2][0];
        message.acquire_order = orders[i / 2][1];
        message.data = message.flag = 0;
        run_threads(2, message_side);
    }
}

TEST_WITH(the_fallback_restores_affinity_and_errno, .env = "LULL_FENCE=affinity")
{
    cpu_set_t before;
    cpu_set_t after;

    pin_to_nth_cpu(0);
    ck_assert(!sched_getaffinity(0, sizeof(before), &before));
    errno = EDOM;
    lull_fence_heavy(memory_order_seq_cst);
    REQUIRE(errno == EDOM);
    ck_assert(!sched_getaffinity(0, sizeof(after), &after));
    ck_assert(CPU_EQUAL(&before, &after));
}

TEST_WITH(a_light_fence_refuses_an_invalid_order, .aborts = "lull_fence_light: 6 is not")
{
    lull_fence_light(6);
}

TEST_WITH(a_heavy_fence_refuses_an_invalid_order, .aborts = "lull_fence_heavy: -1 is not")
{
    lull_fence_heavy(-1);
}
