/*
 * A roster lists what writers must look at: a domain's reader records, or its blocks of hazard
 * pointers. It is walked without a lock, and changed under the registry lock.
 *
 * So that a walk costs what is in use and not what once was, a walker prunes members that are spare
 * and unused. A member is spare if its thread has ended, or was made for a peak in that thread's
 * needs. Whoever uses it again must first put it back:
 *
 *     user                          pruner
 *     mark the member as used       listed = false
 *     full fence                    full fence
 *     if not listed, rejoin         unlink it if it is still unused; otherwise listed = true
 *
 * A pruned member keeps its link, and rejoins at the front. A walker that stands on it may then
 * meet some members twice, but misses none that stayed.
 */
#ifndef LULL_THREAD_ROSTER_H
#define LULL_THREAD_ROSTER_H

#include "thread.h"

struct member {
    struct member *_Atomic next;
    struct thread *owner; /* written once */
    bool surplus;         /* written once */
    _Atomic bool listed;
};

struct roster {
    struct member *_Atomic first;
};

/* The acquires pair with the releases in roster.c: a member is complete, a pruned one finished. */
/* NOLINTBEGIN(bugprone-macro-parentheses): `item` is being declared */
#define FOR_EACH_MEMBER(type, item, roster)                                                        \
    for (type *item = CONTAINER(load_acquire(&(roster)->first), type, member); item;               \
         item = CONTAINER(load_acquire(&item->member.next), type, member))
/* NOLINTEND(bugprone-macro-parentheses) */

static inline bool member_is_orphan(const struct member *member)
{
    return !load_relaxed(&member->owner->tid);
}

static inline bool member_is_spare(const struct member *member)
{
    return member->surplus || member_is_orphan(member);
}

/* The registry lock must be held. */
void lull__roster_add(struct roster *roster, struct member *member);

/* Take that lock and add a member, unless it is listed by then. Async-signal-safe. */
void lull__roster_rejoin(struct roster *roster, struct member *member);

/* For one that is not surplus, taking over its thread's struct has done the work of the fence. */
static inline void roster_keep(struct roster *roster, struct member *member)
{
    if (unlikely(!load_relaxed(&member->listed)))
        lull__roster_rejoin(roster, member);
}

/* What a walk has met, in units of about one cache miss. */
struct census {
    size_t all, prunable;
};

/* Call this after each walk. It prunes if that would at least halve the next. */
void lull__roster_tidy(struct roster *roster, struct census census,
                       bool (*is_unused)(struct member *));

void lull__roster_after_fork(struct roster *roster);

#endif
