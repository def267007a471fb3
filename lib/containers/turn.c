#include "turn.h"

#include "lib/base/settings.h"

/* Quick updates lose to one another all the time, and soon win with no help. */
#define LOSING_BEFORE_A_TURN MILLISECOND

/* Time for an attempt that an earlier write spoils, for another, and for a preemption. */
#define TURN_FOR(attempt) (3 * (attempt) + 4 * MILLISECOND)

struct turn lull__turns[1 << TURN_BITS];

/* A thread waits for no turn during its own: its callback may write to the same subject. */
static LULL_ABI_TLS uint64_t own_turn_ends;

void lull__turn_wait(struct turn *turn)
{
    uint64_t ends = load_relaxed(&turn->ends);

    for (uint64_t now; (now = clock_now()) < ends && now >= own_turn_ends;) {
        uint32_t ticket = event_listen(&turn->ended);

        if (load_relaxed(&turn->ends) != ends)
            return;
        event_wait(&turn->ended, ticket, ends);
    }
}

static void take_turn(struct lull_abi_update *update, uint64_t subject, uint64_t length)
{
    struct turn *turn = turn_for(subject);

    for (;; lull__turn_wait(turn)) {
        uint64_t ends = load_relaxed(&turn->ends);
        uint64_t now = clock_now();

        if (now >= ends && atomic_compare_exchange_strong(&turn->ends, &ends, now + length)) {
            store_relaxed(&turn->subject, update->subject = subject);
            own_turn_ends = update->turn_ends = now + length;
            return;
        }
    }
}

void lull_abi_update_lost(struct lull_abi_update *update, const void *container, uint64_t hash)
{
    /* A writer may wait inside a read section, which must not become a stall. */
    uint64_t longest = SETTING(stall_timeout) / 2;
    uint64_t now = clock_now();
    uint64_t attempt = now - update->attempt_began;

    if (!update->first_loss)
        update->first_loss = now;
    if (now - update->first_loss >= LOSING_BEFORE_A_TURN && attempt < longest &&
        now >= own_turn_ends) {
        lull_abi_update_end(update);
        take_turn(update, subject_of(container, hash), min_u64(TURN_FOR(attempt), longest));
        now = clock_now();
    }
    update->attempt_began = now;
}

void lull_abi_update_end(struct lull_abi_update *update)
{
    struct turn *turn = turn_for(update->subject);
    uint64_t ends = update->turn_ends;

    if (own_turn_ends == ends)
        own_turn_ends = 0;
    if (!ends || load_relaxed(&turn->ends) != ends)
        return;
    store_relaxed(&turn->subject, 0);
    atomic_compare_exchange_strong(&turn->ends, &ends, 0);
    event_signal(&turn->ended);
}
