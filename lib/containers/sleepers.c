/*
 * A waiter spins before it sleeps, because a wake-up takes many microseconds. A long spin pays only
 * where work comes that soon, from a thread that has a core. So each that fails is followed by
 * twice as many short ones as the last.
 */
#include "sleepers.h"

#define SHORT_SPIN (2 * MICROSECOND)
#define LONG_SPIN (25 * MICROSECOND)

enum {
    MOST_SHORT_SPINS = 63,
    LOOKS_FOR_A_CLOCK = 16,

    /* Before the first look, so that a busy partner does not lose its cache line for each item. */
    PAUSES_AT_FIRST = 12
};

static int spin(const struct work *work, uint64_t until)
{
    for (int i = 0; i < PAUSES_AT_FIRST; i++)
        arch_pause();
    do {
        for (int i = 0; i < LOOKS_FOR_A_CLOCK; i++, arch_pause()) {
            int error = work->is_likely(work->arg) ? work->attempt(work->arg) : -EAGAIN;

            if (error != -EAGAIN)
                return error;
        }
    } while (clock_now() < until);
    return -EAGAIN;
}

/* Waiters race to write these counts, which can only make a spin longer or shorter. */
static int spin_while_it_pays(struct sleepers *sleepers, const struct work *work, uint64_t now,
                              uint64_t deadline)
{
    unsigned left = load_relaxed(&sleepers->short_spins_left);
    unsigned last = load_relaxed(&sleepers->short_spins_last);
    int error = spin(work, min_u64(now + (left ? SHORT_SPIN : LONG_SPIN), deadline));

    if (error != -EAGAIN) {
        if (last && !left)
            store_relaxed(&sleepers->short_spins_last, 0);
    } else if (left) {
        store_relaxed(&sleepers->short_spins_left, (uint8_t)(left - 1));
    } else {
        uint8_t next = (uint8_t)min_u64(2 * last + 1, MOST_SHORT_SPINS);

        store_relaxed(&sleepers->short_spins_left, next);
        store_relaxed(&sleepers->short_spins_last, next);
    }
    return error;
}

static uint32_t enter(struct sleepers *sleepers)
{
    uint32_t ticket = atomic_load(&sleepers->word);

    /* Pairs with the load in sleepers_wake_one(): it sees us, or we see its work. */
    atomic_fetch_add(&sleepers->counts, ONE_PRESENT + 1);
    return ticket;
}

/* We cannot tell whether a waker has counted us off, only that those who are absent are awake. */
static void leave(struct sleepers *sleepers)
{
    uint64_t counts = load_relaxed(&sleepers->counts);
    uint64_t present;

    do
        present = counts / ONE_PRESENT - 1;
    while (!atomic_compare_exchange_weak(&sleepers->counts, &counts,
                                         present * ONE_PRESENT +
                                             min_u64(counts % ONE_PRESENT, present)));
}

int lull__sleepers_await(struct sleepers *sleepers, const struct work *work, int64_t nanoseconds)
{
    uint64_t now = clock_now();
    uint64_t deadline = nanoseconds == INT64_MAX ? NEVER : now + (uint64_t)nanoseconds;
    int error = spin_while_it_pays(sleepers, work, now, deadline);

    while (error == -EAGAIN) {
        bool is_late = clock_now() >= deadline;

        /* Even after the deadline, since a wake-up may have been spent on us. */
        if ((error = work->attempt(work->arg)) != -EAGAIN || is_late)
            break;

        uint32_t ticket = enter(sleepers);

        if ((error = work->attempt(work->arg)) == -EAGAIN)
            lull__futex_wait(&sleepers->word, ticket, deadline);
        leave(sleepers);
    }
    return error;
}
