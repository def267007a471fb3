/*
 * C++ runs destructors in places that the programmer does not choose. Two rules keep one that waits
 * from stopping the program there.
 *
 * A destroy gives up if it waits for a deleter that waits for it. That deleter may be its own
 * caller. Or it may itself be in a destroy, which waits for the caller's deleter or read section,
 * directly or through more of the same. So destroys that wait inside deleters are listed.
 *
 * An object in static storage is destroyed by exit() or dlclose(), when its readers may be parked
 * for good, or lost in a fork. Its wait for them has a time limit, which covers the containers that
 * its values own, on any thread. Deleters that exit() has paused stay so meanwhile.
 */
#include "ending.h"

#include "deleting.h"
#include "domain.h"
#include "exit.h"
#include "kernel-shims/statics.h"
#include "lib/rcu/grace.h"
#include "lib/rcu/reader.h"

#define WAIT_OF_A_STATIC (250 * MILLISECOND)

/* After one has timed out, those that follow within this time make only one short wait each. */
#define SAME_EXIT SECOND

static _Atomic uint64_t hurry_until;
static LULL_ABI_TLS struct ending *innermost;
static struct list waiters;

static bool is_in_deleter_of(const struct batch *deleting, const struct cohort *cohort)
{
    for (; deleting; deleting = outer_batch(deleting))
        if (deleting->label.cohort == cohort)
            return true;
    return false;
}

bool lull__may_not_wait_for(const struct cohort *cohort)
{
    return lull__deleting &&
           (lull__deleting->label.anywhere || is_in_deleter_of(lull__deleting, cohort));
}

void lull__ending_begin(struct ending *ending, const void *owner, const struct cohort *cohort)
{
    *ending = (struct ending){.owner = owner, .cohort = cohort, .outer = innermost};
    innermost = ending;
    if (unlikely(lull__is_exiting) && !ending->outer && owner && is_static(owner)) {
        ending->holds_pause = true;
        lull__exit_hold_pause(true);
    }
}

void lull__ending_finish(struct ending *ending)
{
    if (ending->thread) {
        node_lock(&lull__nodes[0]);
        list_remove(&waiters, &ending->link);
        lull__node_unlock(&lull__nodes[0]);
    }
    if (ending->holds_pause)
        lull__exit_hold_pause(false);
    innermost = ending->outer;
}

/* Append to a list those of other threads that wait inside a deleter of the cohort. */
static struct ending **reach(const struct cohort *cohort, struct ending **end)
{
    FOR_EACH_IN(struct ending, waiter, &waiters, link) {
        if (waiter->is_reached || waiter->thread == &innermost ||
            !is_in_deleter_of(waiter->deleting, cohort))
            continue;
        waiter->is_reached = true;
        *end = waiter;
        *(end = &waiter->next_reached) = NULL;
    }
    return end;
}

/* The destroys that a cohort's running deleters are in or wait for, linked by `next_reached`. */
static struct ending *in_the_way_of(const struct cohort *cohort)
{
    struct ending *reached = NULL;
    struct ending **end = reach(cohort, &reached);

    FOR_EACH(waiter, reached, next_reached)
        end = reach(waiter->awaited.deleters, end);
    FOR_EACH(waiter, reached, next_reached)
        waiter->is_reached = false;
    return reached;
}

static bool is_the_caller(struct awaited awaited)
{
    struct reader *own = awaited.readers ? reader_find(awaited.readers) : NULL;

    return is_in_deleter_of(lull__deleting, awaited.deleters) ||
           (own && lull__grace_is_held_up(own, awaited.cookie) &&
            !lull__grace_passed(awaited.readers, awaited.cookie));
}

/* Returns whether readers or handles are what the caller is really waiting for. */
static bool follow_deleters(struct ending *ending, const struct cohort *cohort, bool is_out_of_time)
{
    bool is_for_readers = false;

    FOR_EACH(waiter, in_the_way_of(cohort), next_reached) {
        if (is_the_caller(waiter->awaited))
            ending->verdict = WOULD_DEADLOCK;
        if (waiter->awaited.deleters)
            continue;
        is_for_readers = true;
        /* A destroy that C has called is never cut short, so then we have to be. */
        if (is_out_of_time && waiter->owner)
            waiter->is_out_of_time = true;
        else if (is_out_of_time && !has_given_up(ending))
            ending->verdict = TIMED_OUT;
    }
    return is_for_readers;
}

static bool has_time_limit(const struct ending *ending)
{
    for (; ending && ending->owner; ending = ending->outer)
        if (is_static(ending->owner))
            return true;
    return false;
}

static void enlist(struct ending *ending, struct awaited awaited)
{
    if (!ending->thread)
        list_append(&waiters, &ending->link);
    ending->thread = &innermost;
    ending->deleting = lull__deleting;
    /* One that has given up is no longer part of a circle. */
    ending->awaited = has_given_up(ending) ? (struct awaited){0} : awaited;
}

void lull__ending_review(struct ending *ending, struct awaited awaited, uint64_t since)
{
    uint64_t now = clock_now();
    bool is_out_of_time =
        (ending->waited >= WAIT_OF_A_STATIC || now < load_relaxed(&hurry_until)) &&
        has_time_limit(ending);

    node_lock(&lull__nodes[0]);
    is_out_of_time |= ending->is_out_of_time;

    bool is_for_readers =
        !awaited.deleters || follow_deleters(ending, awaited.deleters, is_out_of_time);

    if (is_out_of_time && !awaited.deleters)
        ending->verdict = TIMED_OUT;
    if (lull__deleting)
        enlist(ending, awaited);
    lull__node_unlock(&lull__nodes[0]);
    if (!is_for_readers)
        return;
    ending->waited += running_part(now - since);
    if (is_out_of_time)
        store_relaxed(&hurry_until, now + SAME_EXIT);
}

void lull__endings_after_fork(void)
{
    FOR_EACH_IN(struct ending, waiter, &waiters, link)
        if (waiter->thread != &innermost)
            list_remove(&waiters, &waiter->link);
}
