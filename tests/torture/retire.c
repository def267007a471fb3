/* Retiring, and the calls that promise to have finished it: barrier, cleanup and destroy. */
#include "torture.h"

#include <stdlib.h>

void retire_one(enum context context)
{
    struct place *place = any_place();

    (void)context;
    item_retire(place, item_unlink(place));
}

/* Enough to fill batches, be lent some and meet the garbage limit. */
void retire_burst(enum context context)
{
    struct place *place = any_place();
    struct place *section = one_in(4) ? any_rcu_place() : NULL;

    (void)context;
    if (section)
        rcu_enter(section);
    for (uint64_t left = dice(one_in(8) ? 4000 : 300); left; left--)
        item_retire(place, item_unlink(place));
    if (section)
        rcu_leave(section);
}

/*
 * A receipt is an object that nobody protects, and whose fate every thread can see. Its stage only
 * grows, by a whole cycle for each use.
 */
enum {
    UNUSED,
    BEING_RETIRED,
    RETIRED,
    CYCLE = 4,
    RECEIPTS = 32
};

/* A child has its own, because a fork may cut a deleter short. */
static struct receipt {
    _Atomic uint64_t stage;
    lull_node node;
} receipts[2][PLACES][RECEIPTS];

static void sign_receipt(void *object)
{
    struct receipt *receipt = object;

    dawdle();
    uint64_t stage = receipt->stage;

    PROMISE(stage % CYCLE != UNUSED, "an object is reclaimed once");
    receipt->stage = stage - stage % CYCLE + CYCLE;
}

void retire_receipt(enum context context)
{
    size_t place = dice(PLACES);
    struct receipt *receipt = &receipts[in_child][place][dice(RECEIPTS)];
    uint64_t stage = receipt->stage;

    (void)context;
    if (stage % CYCLE != UNUSED ||
        !atomic_compare_exchange_strong(&receipt->stage, &stage, stage + BEING_RETIRED))
        return;
    retire_somehow(&places[place], &receipt->node, receipt, sign_receipt,
                   one_in(2) ? LULL_RUN_ANYWHERE : 0);
    atomic_compare_exchange_strong(&receipt->stage, &(uint64_t){stage + BEING_RETIRED},
                                   stage + RETIRED);
}

static void flush(struct place *place)
{
    deleters_welcome++;
    if (place->rcu == lull_rcu_default_domain())
        lull_rcu_barrier();
    else if (place->rcu)
        lull_rcu_domain_barrier(place->rcu);
    else if (place->hazptr == lull_hazptr_default_domain())
        lull_hazptr_cleanup();
    else
        lull_hazptr_domain_cleanup(place->hazptr);
    deleters_welcome--;
}

void flush_receipts(enum context context)
{
    size_t place = dice(PLACES);
    struct receipt *watched = receipts[in_child][place];
    uint64_t before[RECEIPTS];

    (void)context;
    for (size_t i = 0; i < RECEIPTS; i++)
        before[i] = watched[i].stage;
    flush(&places[place]);
    for (size_t i = 0; i < RECEIPTS; i++)
        PROMISE(before[i] % CYCLE != RETIRED || watched[i].stage != before[i],
                "a barrier or cleanup finishes all that any thread retired before it");
}

enum {
    MEMBERS = 48
};

/* A domain or cohort of one act's own, with objects whose deleters retire them again. */
struct family {
    struct place place;
    struct member {
        struct family *family;
        uint64_t lives;
        lull_node node;
    } members[MEMBERS];
};

static void member_die(void *object);

/* By an odd address, which no stale hazard pointer to an item can hold. */
static void member_retire(struct member *member)
{
    retire_somehow(&member->family->place, &member->node, (char *)member + 1, member_die,
                   one_in(2) ? LULL_RUN_ANYWHERE : 0);
}

static void member_die(void *object)
{
    struct member *member = (void *)((char *)object - 1);

    dawdle();
    PROMISE(member->lives, "an object is reclaimed once");
    if (--member->lives)
        member_retire(member);
}

void live_and_destroy(enum context context)
{
    struct family *family = calloc(1, sizeof(*family));
    size_t count = dice(MEMBERS);

    (void)context;
    REQUIRE(family);
    struct place *place = &family->place;

    if (one_in(3))
        place->rcu = lull_rcu_domain_create();
    else if (one_in(2))
        place->hazptr = lull_hazptr_domain_create(NULL);
    else
        place->cohort = lull_hazptr_cohort_create(any_hazptr_place()->hazptr);
    REQUIRE(place->rcu || place->hazptr || place->cohort);

    for (size_t i = 0; i < count; i++) {
        family->members[i] = (struct member){.family = family, .lives = 1 + dice(3)};
        member_retire(&family->members[i]);
    }
    if (place->rcu) {
        rcu_enter(place);
        act(IN_SECTION);
        rcu_leave(place);
    }
    deleters_welcome++;
    lull_rcu_domain_destroy(place->rcu);
    lull_hazptr_domain_destroy(place->hazptr);
    lull_hazptr_cohort_destroy(place->cohort);
    deleters_welcome--;
    for (size_t i = 0; i < count; i++)
        PROMISE(!family->members[i].lives, "a destroy finishes every chain of deleters");
    free(family);
}
