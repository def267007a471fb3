/* Read sections, guards and grace periods. */
#include "torture.h"

#include <errno.h>
#include <poll.h>
#include <sched.h>
#include <unistd.h>

static bool is_default(const struct place *place)
{
    return place->rcu == lull_rcu_default_domain();
}

/* Either call serves the default domain, in any pairing. */
void rcu_enter(struct place *place)
{
    if (is_default(place) && !one_in(4))
        lull_rcu_lock();
    else
        lull_rcu_domain_lock(place->rcu);
}

void rcu_leave(struct place *place)
{
    if (is_default(place) && !one_in(4))
        lull_rcu_unlock();
    else
        lull_rcu_domain_unlock(place->rcu);
}

static struct item *any_item(struct place *place)
{
    return lull_rcu_dereference(&place->cells[dice(CELLS)]);
}

void rcu_read(enum context context)
{
    struct place *place = any_rcu_place();

    rcu_enter(place);
    item_use(any_item(place), at_most(context, IN_SECTION));
    PROMISE(is_default(place) ? lull_rcu_locked() : lull_rcu_domain_locked(place->rcu),
            "a section lasts until its unlock");
    rcu_leave(place);
    PROMISE(context < IN_DELETER || !lull_rcu_domain_locked(place->rcu), "an unlock ends it");
}

/* Nothing but the inline code, so that signals and heavy fences land in it. */
void rcu_read_flat_out(enum context context)
{
    (void)context;
    for (uint64_t left = dice(4096); left; left--) {
        lull_rcu_lock();
        item_look(lull_rcu_dereference(&places[0].cells[left % CELLS]));
        lull_rcu_unlock();
    }
}

void rcu_overlap(enum context context)
{
    struct place *first = any_rcu_place();
    struct place *second = any_rcu_place();

    rcu_enter(first);
    rcu_enter(second);
    struct item *item = any_item(second);

    rcu_leave(first);
    item_use(item, at_most(context, IN_SECTION));
    rcu_leave(second);
}

static struct item *begin_guard(lull_rcu_guard *guard)
{
    struct place *place = any_rcu_place();

    if (is_default(place))
        lull_rcu_guard_begin(guard);
    else
        lull_rcu_domain_guard_begin(place->rcu, guard);
    return any_item(place);
}

void rcu_guard(enum context context)
{
    lull_rcu_guard guard;
    struct item *item = begin_guard(&guard);

    item_use(item, IN_GUARD);
    if (context >= IN_SECTION && one_in(8))
        retire_one(IN_GUARD);
    item_look(item);
    lull_rcu_guard_end(&guard);
}

struct guarded {
    lull_rcu_guard guard;
    struct item *item; /* NULL if the guard is not open */
    uint64_t serial;
};

pthread_mutex_t handed_guard_lock = PTHREAD_MUTEX_INITIALIZER;
static struct guarded handed;

static void move_guarded(struct guarded *to, struct guarded *from)
{
    to->item = from->item;
    to->serial = from->serial;
    if (from->item)
        lull_rcu_guard_move(&to->guard, &from->guard);
}

/* Leave `ours` for another thread, and end the one that was there. */
static void swap_guarded(struct guarded *ours)
{
    struct guarded theirs;

    pthread_mutex_lock(&handed_guard_lock);
    move_guarded(&theirs, &handed);
    move_guarded(&handed, ours);
    pthread_mutex_unlock(&handed_guard_lock);
    if (theirs.item) {
        item_look_again(theirs.item, theirs.serial);
        lull_rcu_guard_end(&theirs.guard);
    }
}

void rcu_hand_over_guard(enum context context)
{
    struct guarded ours;

    (void)context;
    /* The main thread sees that none is left there for long, and a child has no main thread. */
    if (in_child)
        return;
    ours.item = begin_guard(&ours.guard);
    ours.serial = item_look(ours.item);
    swap_guarded(&ours);
}

void rcu_end_handed_guard(void)
{
    swap_guarded(&(struct guarded){0});
}

void rcu_idle(enum context context)
{
    (void)context;
    lull_rcu_idle();
    dawdle();
}

void rcu_synchronize(enum context context)
{
    struct place *place = any_rcu_place();
    struct item *item = item_unlink(place);

    (void)context;
    if (is_default(place))
        lull_rcu_synchronize();
    else
        lull_rcu_domain_synchronize(place->rcu);
    item_free(item);
}

void rcu_poll_grace(enum context context)
{
    struct place *place = any_rcu_place();
    struct item *item = item_unlink(place);
    bool usual = is_default(place);
    uint64_t cookie = usual ? lull_rcu_grace_start() : lull_rcu_domain_grace_start(place->rcu);

    (void)context;
    while (!(usual ? lull_rcu_grace_poll(cookie) : lull_rcu_domain_grace_poll(place->rcu, cookie)))
        sched_yield();
    item_free(item);
}

void rcu_await_descriptor(enum context context)
{
    struct place *place = any_rcu_place();
    struct item *item = item_unlink(place);
    int fd = is_default(place) ? lull_rcu_grace_fd() : lull_rcu_domain_grace_fd(place->rcu);
    int saved_errno = errno;

    if (fd < 0) {
        PROMISE(fd == -ENOMEM && weather.famine, "grace_fd fails only without resources");
        item_retire(place, item);
        return;
    }
    while (poll(&(struct pollfd){.fd = fd, .events = POLLIN}, 1, has_reclaimers() ? -1 : 1) != 1)
        if (!has_reclaimers())
            runtime_poll(context);
    /* ThreadSanitizer takes order from a read, but none from poll(). */
    REQUIRE(read(fd, &(uint64_t){0}, sizeof(uint64_t)) > 0);
    item_free(item);
    close(fd);
    errno = saved_errno;
}
