#include "roster.h"

#include "lib/base/registry.h"
#include "lib/base/sanitizer.h"

enum {
    WORTH_PRUNING = 64
};

void lull__roster_add(struct roster *roster, struct member *member)
{
    CHECK(lull__registry_is_locked());
    store_release(&member->next, load_relaxed(&roster->first));
    store_release(&roster->first, member);
    fence_signals(); /* a fork may cut in, and must not find it listed and out of reach */
    store_relaxed(&member->listed, true);
}

void lull__roster_rejoin(struct roster *roster, struct member *member)
{
    lull__registry_lock_ungated();
    if (!load_relaxed(&member->listed))
        lull__roster_add(roster, member);
    lull__registry_unlock_ungated();
}

static bool may_leave(struct member *member, bool (*is_unused)(struct member *))
{
    if (!member_is_spare(member) || !is_unused(member))
        return false;
    store_relaxed(&member->listed, false);
    /* Pairs with its user's fence: we see the use, or it sees that it must rejoin. */
    fence_full();
    if (is_unused(member))
        return true;
    store_relaxed(&member->listed, true);
    return false;
}

void lull__roster_tidy(struct roster *roster, struct census census,
                       bool (*is_unused)(struct member *))
{
    tsan_acquire(roster);
    if (census.prunable < WORTH_PRUNING || census.prunable < census.all / 2)
        return;
    lull__registry_lock();

    struct member *_Atomic *link = &roster->first;

    for (struct member *member; (member = load_relaxed(link));) {
        if (may_leave(member, is_unused)) {
            tsan_release(roster);
            store_release(link, load_relaxed(&member->next));
        } else {
            link = &member->next;
        }
    }
    lull__registry_unlock();
}

void lull__roster_after_fork(struct roster *roster)
{
    FOR_EACH(member, load_relaxed(&roster->first), next)
        if (!load_relaxed(&member->listed))
            store_relaxed(&member->listed, true);
}
