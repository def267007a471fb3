/* Hazard pointers. */
#include "torture.h"

#include <errno.h>
#include <stdlib.h>

enum {
    MOST_AT_ONCE = 40
};

__thread lull_hazptr *handlers_hazptr;

static bool is_default(const struct place *place)
{
    return place->hazptr == lull_hazptr_default_domain();
}

static lull_hazptr *acquire(struct place *place)
{
    lull_hazptr *h =
        is_default(place) ? lull_hazptr_acquire() : lull_hazptr_domain_acquire(place->hazptr);

    PROMISE(h || weather.famine, "an acquire fails only without memory");
    return h;
}

static struct item *protect(lull_hazptr *h, struct place *place)
{
    struct item *_Atomic *cell = &place->cells[dice(CELLS)];

    if (one_in(2))
        return one_in(4) ? lull_hazptr_protect_tagged(h, cell, 3) : lull_hazptr_protect(h, cell);

    struct item *item = atomic_load_explicit(cell, memory_order_relaxed);

    do
        dawdle();
    while (!lull_hazptr_try_protect(h, &item, cell));
    return item;
}

void hazptr_read(enum context context)
{
    struct place *place = any_hazptr_place();

    if (context == IN_HANDLER) {
        if (handlers_hazptr && is_default(place)) {
            item_look(protect(handlers_hazptr, place));
            lull_hazptr_reset(handlers_hazptr, NULL);
        }
        return;
    }

    lull_hazptr *h = acquire(place);

    for (uint64_t left = h ? 1 + dice(3) : 0; left; left--)
        item_use(protect(h, place), context);
    lull_hazptr_release(h);
}

void hazptr_read_many(enum context context)
{
    struct place *place = any_hazptr_place();
    size_t count = dice(MOST_AT_ONCE);
    lull_hazptr *h[MOST_AT_ONCE];
    struct item *items[MOST_AT_ONCE];
    uint64_t serials[MOST_AT_ONCE];
    int error = is_default(place) ? lull_hazptr_acquire_many(h, count)
                                  : lull_hazptr_domain_acquire_many(place->hazptr, h, count);

    if (error) {
        PROMISE(error == -ENOMEM && weather.famine, "an acquire fails only without memory");
        return;
    }
    for (size_t i = 0; i < count; i++) {
        items[i] = protect(h[i], place);
        serials[i] = item_look(items[i]);
        if (one_in(8))
            act(context);
    }
    for (size_t i = 0; i < count; i++)
        item_look_again(items[i], serials[i]);
    lull_hazptr_release_many(h, count);
}

struct protection {
    lull_hazptr *h; /* this or `handle` is empty */
    lull_handle handle;
    const struct item *item;
    uint64_t serial;
};

/* Leave `ours` for another thread, and end the one that was there. */
static void swap_protection(struct protection *ours)
{
    static struct protection *_Atomic handed;
    struct protection *theirs = atomic_exchange(&handed, ours);

    if (!theirs)
        return;
    item_look_again(theirs->item, theirs->serial);
    lull_hazptr_release(theirs->h);
    lull_handle_release(&theirs->handle);
    free(theirs);
}

void hazptr_hand_over(enum context context)
{
    struct place *place = any_hazptr_place();
    /* Not from a deleter, which may run after the round's last hazptr_end_handed(). */
    lull_hazptr *h = context == IN_THREAD ? acquire(place) : NULL;
    struct protection *ours = h ? calloc(1, sizeof(*ours)) : NULL;

    if (h) {
        REQUIRE(ours);
        ours->h = h;
        ours->item = protect(h, place);
        ours->serial = item_look(ours->item);
    }
    swap_protection(ours);
}

void hazptr_hand_over_handle(lull_handle handle, const struct item *item)
{
    struct protection *ours = malloc(sizeof(*ours));

    REQUIRE(ours);
    *ours = (struct protection){.handle = handle, .item = item, .serial = item_look(item)};
    swap_protection(ours);
}

void hazptr_end_handed(void)
{
    swap_protection(NULL);
}
