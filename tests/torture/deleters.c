/*
 * Deleters that pass their object on, retire it again, fan out, form chains or block; and the bound
 * on garbage, checked after each retire. An act has domains of its own, so that it knows exactly
 * what its thread has pending there. It shares the reclaimers with everyone else.
 */
#include "torture.h"

#include "lib/base/settings.h"

#include <stdlib.h>

struct family {
    struct place places[2];
    _Atomic uint64_t
        roots; /* that the act has retired, and whose deleters have not finished them */
    _Atomic uint64_t alive;
    _Atomic bool held; /* as if the act held a lock that some deleters want */
};

enum habit {
    FREES,
    PASSES_ON,
    FANS_OUT,
    TRIES_LATER,
    BLOCKS,
    HABITS
};

struct relative {
    struct family *family;
    enum habit habit;
    uint64_t generations;
    bool is_root;
    bool born_in_child;
    unsigned flags;
    lull_node node;
};

static void relative_die(void *object);

static void relative_retire(struct relative *relative, size_t place)
{
    retire_somehow(&relative->family->places[place], &relative->node, relative, relative_die,
                   relative->flags);
}

static struct relative *relative_new(struct relative model)
{
    struct relative *relative = malloc(sizeof(*relative));

    REQUIRE(relative);
    *relative = model;
    relative->born_in_child = in_child;
    relative->flags = model.habit != BLOCKS && one_in(2) ? LULL_RUN_ANYWHERE : 0;
    model.family->alive++;
    model.family->roots += model.is_root;
    return relative;
}

static void relative_die(void *object)
{
    struct relative *relative = object;
    struct family *family = relative->family;

    PROMISE(family, "an object is reclaimed once");
    /* Its family was on the stack of a thread that the fork has left behind. */
    if (in_child && !relative->born_in_child) {
        relative->family = NULL;
        return;
    }
    if ((relative->habit == PASSES_ON && relative->generations--) ||
        (relative->habit == TRIES_LATER && family->held)) {
        relative_retire(relative, dice(2));
        return;
    }
    for (int i = 0; relative->habit == FANS_OUT && relative->generations && i < 4; i++)
        relative_retire(relative_new((struct relative){family, FANS_OUT,
                                                       .generations = relative->generations / 8}),
                        dice(2));
    if (relative->habit == BLOCKS && one_in(256))
        sleep_ms(one_in(16) ? 80 : 2);
    family->roots -= relative->is_root;
    relative->family = NULL;
    free(relative);
    family->alive--;
}

static struct place new_place(void)
{
    struct place place = {0};

    if (one_in(2))
        place.rcu = lull_rcu_domain_create();
    else
        place.hazptr = lull_hazptr_domain_create(NULL);
    REQUIRE(place.rcu || place.hazptr);
    return place;
}

static void flush(const struct place *place)
{
    if (place->rcu)
        lull_rcu_domain_barrier(place->rcu);
    else
        lull_hazptr_domain_cleanup(place->hazptr);
}

/* A thread gives up only after waiting, for at least a sixteenth of the timeout. */
static bool may_have_given_up(double took)
{
    return !has_reclaimers() || took * 1e9 * 16 >= (double)lull__settings.stall_timeout;
}

void retire_lineages(enum context context)
{
    struct family family = {{new_place(), new_place()}, .held = true};
    /* Beside objects that are retired again for ever, an eager retire may take 40 ms. */
    uint64_t count = dice(one_in(4) ? 3000 : 300) / (is_eager() ? 16 : 1);
    enum habit habit = (enum habit)dice(HABITS);
    uint64_t nodes = 0;
    lull_stats stats;

    (void)context;
    for (int node = 0; node < 64; node++)
        nodes += !lull_stats_get(&stats, sizeof(stats), node);

    /* In a famine, objects go to an account that all threads share. */
    for (bool bounded = !weather.famine; count; count--) {
        double start = seconds_now();

        relative_retire(relative_new((struct relative){&family, one_in(2) ? habit : FREES,
                                                       dice(one_in(64) ? 60 : 3), .is_root = true}),
                        0);
        bounded &= !may_have_given_up(seconds_now() - start);
        PROMISE(!bounded || family.roots <= nodes * lull__settings.max_pending,
                "a thread is held at its limit, whatever its deleters retire");
    }
    family.held = false;
    deleters_welcome++;
    while (family.alive)
        flush(&family.places[dice(2)]);
    for (size_t i = 0; i < 2; i++) {
        lull_rcu_domain_destroy(family.places[i].rcu);
        lull_hazptr_domain_destroy(family.places[i].hazptr);
    }
    deleters_welcome--;
}
