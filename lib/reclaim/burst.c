/*
 * A burst must not be slowed to the speed of its deleters, and a lasting overload must be. At first
 * the two look alike, so both are let through. It is an overload once the thread has been past its
 * window, and never without ripe objects, for longer than a burst lasts.
 *
 * Pacing removes that sign, so the overload is taken to go on for as long as the thread keeps
 * having to wait. A burst may come on top of it. So a thread that catches up with slow deleters
 * gets a trial: it is let through for half a millisecond. If it retires many objects in that time,
 * a new burst has begun. A writer of heavy objects cannot, and gets only a few ahead. A flood
 * could, so there is no trial until the thread has rested since its last burst.
 */
#include "burst.h"

#define BURST_FOR_EACH (4 * MICROSECOND)

#define REST (200 * MICROSECOND) /* a thread that takes this long for each retire has rested */
#define SLOW_DELETER (16 * MICROSECOND)
#define TRIAL (500 * MICROSECOND)

enum {
    MANY_RETIRES = 32
};

bool lull__burst_review_trial(struct account *account, uint64_t time_for_each)
{
    struct burst *burst = &account->burst;
    struct node *node = account->node;
    bool are_many = account->credit.let_through >= MANY_RETIRES;

    CHECK(node_is_locked(node));
    burst->has_rested = time_for_each >= REST || (burst->has_rested && !are_many);
    if (node->clock.read_at >= burst->trial_until)
        return false;
    if (are_many)
        *burst = (struct burst){.began = node->clock.elapsed};
    return true;
}

bool lull__burst_review_backlog(struct account *account, const struct pending *pending)
{
    struct burst *burst = &account->burst;
    struct node *node = account->node;
    /* Other threads' count too, because bursts that come together share the cores. */
    uint64_t objects = account->domain->backlogs[node_index(node)]->pending.objects;

    CHECK(node_is_locked(node));
    if (pending->ripe_since > burst->began)
        burst->began = node->clock.elapsed;
    return node->clock.read_at < burst->overload_until ||
           node->clock.elapsed - burst->began >=
               BURST + max_u64(objects, pending->ripe) * BURST_FOR_EACH;
}

void lull__burst_note_wait(struct account *account, enum wait_outcome outcome,
                           uint64_t deleter_time)
{
    struct burst *burst = &account->burst;
    uint64_t now = account->node->clock.read_at;

    CHECK(node_is_locked(account->node));
    burst->overload_until = outcome == LET_THROUGH ? 0 : now + BURST;
    if (outcome == CAUGHT_UP && burst->has_rested && deleter_time >= SLOW_DELETER)
        burst->trial_until = now + TRIAL;
}
