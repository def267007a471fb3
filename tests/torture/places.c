/* The shared domains and cohorts, and the life of the items that are published in them. */
#include "torture.h"

#include <errno.h>
#include <stdlib.h>

struct place places[PLACES];
__thread unsigned deleters_welcome;
__thread bool is_our_thread;

static _Atomic uint64_t last_serial;
static _Atomic long alive;

struct item *item_new(void)
{
    struct item *item = malloc(sizeof(*item));

    REQUIRE(item);
    item->serial = atomic_fetch_add_explicit(&last_serial, 1, memory_order_relaxed) + 1;
    item->check = ~item->serial;
    atomic_fetch_add_explicit(&alive, 1, memory_order_relaxed);
    return item;
}

uint64_t item_look(const struct item *item)
{
    const volatile struct item *seen = item;
    uint64_t serial = seen->serial;

    PROMISE(seen->check == ~serial, "an object is reclaimed once, and never while it is read");
    return serial;
}

void item_look_again(const struct item *item, uint64_t serial)
{
    PROMISE(item_look(item) == serial, "an object is not reused while it is read");
}

void item_use(const struct item *item, enum context context)
{
    uint64_t serial = item_look(item);

    dawdle();
    if (one_in(4))
        act(context);
    item_look_again(item, serial);
}

void item_free(struct item *item)
{
    item_look(item);
    ((volatile struct item *)item)->serial = 0;
    free(item);
    /* Pairs with places_settled(): what a deleter did with the places is over. */
    atomic_fetch_sub_explicit(&alive, 1, memory_order_release);
}

struct item *item_unlink(struct place *place)
{
    return lull_rcu_exchange(&place->cells[dice(CELLS)], item_new());
}

static void item_delete(void *object)
{
    struct item *item = object;

    if (!item->runs_anywhere) {
        PROMISE(!is_our_thread || deleters_welcome,
                "an ordinary deleter never runs inside a retire or unlock");
        /* Die first, so that a reader that is still there has the whole act to notice. */
        if (one_in(64)) {
            struct item *heir = item_new();

            item_free(item);
            act(IN_DELETER);
            item = heir;
        }
    } else if (one_in(64)) {
        retire_one(IN_DELETER);
    }
    item_free(item);
    errno = EILSEQ;
}

void item_retire(struct place *place, struct item *item)
{
    if (one_in(8)) {
        retire_somehow(place, &item->node, item, free, 0);
        atomic_fetch_sub_explicit(&alive, 1, memory_order_release);
        return;
    }
    item->runs_anywhere = one_in(2);
    retire_somehow(place, &item->node, item, item_delete,
                   item->runs_anywhere ? LULL_RUN_ANYWHERE : 0);
}

/* Call the function `name` of the place's kind, and of its default domain where there is one. */
#define RETIRE(place, name, ...)                                                                     \
    ((place)->cohort ? lull_hazptr_cohort_##name((place)->cohort, __VA_ARGS__)                       \
     : (place)->rcu == lull_rcu_default_domain() ? lull_rcu_##name(__VA_ARGS__)                      \
     : (place)->rcu                              ? lull_rcu_domain_##name((place)->rcu, __VA_ARGS__) \
     : (place)->hazptr == lull_hazptr_default_domain()                                               \
         ? lull_hazptr_##name(__VA_ARGS__)                                                           \
         : lull_hazptr_domain_##name((place)->hazptr, __VA_ARGS__))

void retire_somehow(struct place *place, lull_node *node, void *p, void (*deleter)(void *),
                    unsigned flags)
{
    size_t size = one_in(4096) ? 20 << 20 : dice(2) * 64;

    if (!one_in(4)) {
        int error = !flags && one_in(2) ? RETIRE(place, retire, p, deleter)
                                        : RETIRE(place, retire_sized, p, deleter, size, flags);

        if (!error)
            return;
        PROMISE(error == -ENOMEM && weather.famine, "a retire fails only without memory");
    }
    RETIRE(place, retire_node, node, p, deleter, size, flags);
}

void places_open(void)
{
    lull_hazptr_domain *usual = lull_hazptr_default_domain();
    lull_hazptr_domain *other = lull_hazptr_domain_create(NULL);

    REQUIRE(other);
    places[0] = (struct place){.rcu = lull_rcu_default_domain()};
    places[1] = (struct place){.rcu = lull_rcu_domain_create()};
    places[2] = (struct place){.hazptr = usual};
    places[3] = (struct place){.hazptr = other};
    places[4] = (struct place){.hazptr = usual, .cohort = lull_hazptr_cohort_create(usual)};
    places[5] = (struct place){.hazptr = other, .cohort = lull_hazptr_cohort_create(other)};
    REQUIRE(places[1].rcu && places[4].cohort && places[5].cohort);
    for (size_t i = 0; i < PLACES; i++)
        for (size_t cell = 0; cell < CELLS; cell++)
            lull_rcu_publish(&places[i].cells[cell], item_new());
    map_open();
    cell_open();
    queue_open();
}

bool places_settled(void)
{
    long in_lull_cell = 1;

    return atomic_load_explicit(&alive, memory_order_acquire) ==
           (long)map_entries() + PLACES * CELLS + in_lull_cell;
}

void places_close(void)
{
    map_close();
    cell_close();
    queue_close();
    for (size_t i = 0; i < PLACES; i++) {
        for (size_t cell = 0; cell < CELLS; cell++)
            item_free(places[i].cells[cell]);
        lull_hazptr_cohort_destroy(places[i].cohort);
    }
    lull_rcu_domain_destroy(places[1].rcu);
    lull_hazptr_domain_destroy(places[3].hazptr);
}
