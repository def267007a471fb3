/*
 * C++ runs destructors in places that the programmer does not choose. Two rules keep one that waits
 * from stopping the program there.
 *
 * A destroy that would close a circle of deleters, each waiting in a destroy for the next, does not
 * wait. The smallest circle is a container's own deleter.
 *
 * An object in static storage is destroyed by exit() or dlclose(), when its readers may be parked
 * for good, or lost in a fork. Its wait has a time limit, which covers the containers that its
 * values own. Deleters that exit() has paused stay so meanwhile.
 */
#include "ending.h"

#include "deleting.h"
#include "domain.h"
#include "exit.h"
#include "kernel-shims/statics.h"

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
           (lull__deleting->state == EMPTYING || is_in_deleter_of(lull__deleting, cohort));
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

static bool closes_a_circle(const struct cohort *cohort)
{
    struct ending *reached = NULL;
    struct ending **end = reach(cohort, &reached);
    bool closes = false;

    FOR_EACH(waiter, reached, next_reached) {
        closes |= is_in_deleter_of(lull__deleting, waiter->awaited);
        end = reach(waiter->awaited, end);
    }
    FOR_EACH(waiter, reached, next_reached)
        waiter->is_reached = false;
    return closes;
}

bool lull__ending_await(struct ending *ending, const struct cohort *cohort)
{
    if (!lull__deleting)
        return true;
    ending->thread = &innermost;
    ending->deleting = lull__deleting;
    node_lock(&lull__nodes[0]);

    bool may_wait = !closes_a_circle(cohort);

    if (may_wait) {
        ending->awaited = cohort;
        list_append(&waiters, &ending->link);
    }
    lull__node_unlock(&lull__nodes[0]);
    return may_wait;
}

void lull__ending_begin(struct ending *ending, const void *owner)
{
    *ending = (struct ending){.owner = owner, .outer = innermost};
    innermost = ending;
    if (unlikely(lull__is_exiting) && !ending->outer && owner && lull__is_static(owner)) {
        ending->holds_pause = true;
        lull__exit_hold_pause(true);
    }
}

void lull__ending_finish(struct ending *ending)
{
    if (ending->awaited) {
        node_lock(&lull__nodes[0]);
        list_remove(&waiters, &ending->link);
        lull__node_unlock(&lull__nodes[0]);
    }
    if (ending->holds_pause)
        lull__exit_hold_pause(false);
    innermost = ending->outer;
}

static bool has_time_limit(const struct ending *ending)
{
    for (; ending && ending->owner; ending = ending->outer)
        if (lull__is_static(ending->owner))
            return true;
    return false;
}

uint64_t lull__ending_count_wait(struct ending *ending, uint64_t since)
{
    uint64_t now = clock_now();

    ending->waited += running_part(now - since);
    if ((ending->waited >= WAIT_OF_A_STATIC || now < load_relaxed(&hurry_until)) &&
        has_time_limit(ending)) {
        ending->has_timed_out = true;
        store_relaxed(&hurry_until, now + SAME_EXIT);
    }
    return ending->waited;
}

void lull__endings_after_fork(void)
{
    FOR_EACH_IN(struct ending, waiter, &waiters, link)
        if (waiter->thread != &innermost)
            list_remove(&waiters, &waiter->link);
}
