#include "objects.h"

#include <errno.h>
#include <stdlib.h>

struct place *home;
struct object *_Atomic shared;
bool retires_may_run_deleters;

static struct place defaults[2];
static unsigned percent_anywhere;
static __thread bool in_retire;

__attribute__((constructor)) static void set_up(void)
{
    defaults[RCU].rcu = lull_rcu_default_domain();
    defaults[HAZPTR].hazptr = lull_hazptr_default_domain();
    percent_anywhere = 50 * between(0, 2);
}

struct place *default_place(enum scheme scheme)
{
    return &defaults[scheme];
}

static struct place *copy_of(struct place place)
{
    struct place *copy = malloc(sizeof(*copy));

    *copy = place;
    return copy;
}

struct place *new_place(enum scheme scheme)
{
    return copy_of(scheme == RCU ? (struct place){.rcu = lull_rcu_domain_create()}
                                 : (struct place){.hazptr = lull_hazptr_domain_create(NULL)});
}

struct place *new_cohort(const struct place *domain)
{
    return copy_of((struct place){.hazptr = domain->hazptr,
                                  .cohort = lull_hazptr_cohort_create(domain->hazptr)});
}

void destroy(struct place *place)
{
    sim_deadline(patience, "a destroy returns");
    if (place->cohort)
        lull_hazptr_cohort_destroy(place->cohort);
    else if (place->hazptr)
        lull_hazptr_domain_destroy(place->hazptr);
    else
        lull_rcu_domain_destroy(place->rcu);
    sim_deadline_met();
    judge_destroyed(place);
    free(place);
}

void choose_home(enum scheme scheme)
{
    home = one_in(4) ? new_place(scheme) : default_place(scheme);
}

struct object *object_with(void (*deleter)(struct object *), unsigned value)
{
    struct object *object = malloc(sizeof(*object));

    *object = (struct object){.value = value, .deleter = deleter};
    return object;
}

struct object *object_new(void)
{
    struct object *object = object_with(object_free, 0);

    object->runs_anywhere = sim_dice(100) < percent_anywhere;
    return object;
}

void object_free(struct object *object)
{
    free(object);
}

void use(const struct object *object)
{
    if (!object)
        return;

    unsigned value = object->value;

    dawdle();
    REQUIRE(object->value == value);
}

static void finish_deleter(void *retired)
{
    struct object *object = retired;
    unsigned number = object->retire_number;

    if (sim_cancellable())
        sim_fail("a deleter could make its caller a cancellation point");
    object->deleter(object);
    judge_deleter_ends(number);
}

static void run_deleter(void *retired)
{
    struct object *object = retired;

    if (in_retire && !object->runs_anywhere && !retires_may_run_deleters)
        sim_fail("a retire runs a deleter that may not run anywhere");
    judge_deleter_begins(object->retire_number);
    if (object->leaves_remains) {
        judge_deleter_pauses(object->retire_number);
        lull_abi_release(object, finish_deleter);
    } else {
        finish_deleter(object);
    }
}

static int retire_plainly(const struct place *place, struct object *object)
{
    if (place == &defaults[RCU])
        return lull_rcu_retire(object, run_deleter);
    if (place == &defaults[HAZPTR])
        return lull_hazptr_retire(object, run_deleter);
    if (place->cohort)
        return lull_hazptr_cohort_retire(place->cohort, object, run_deleter);
    return place->hazptr ? lull_hazptr_domain_retire(place->hazptr, object, run_deleter)
                         : lull_rcu_domain_retire(place->rcu, object, run_deleter);
}

static void retire_by_node(const struct place *place, struct object *object)
{
    unsigned flags = object->runs_anywhere ? LULL_RUN_ANYWHERE : 0;
    lull_node *node = &object->node;
    size_t size = object->size ? object->size : sizeof(*object);

    if (place->cohort)
        lull_hazptr_cohort_retire_node(place->cohort, node, object, run_deleter, size, flags);
    else if (place->hazptr)
        lull_hazptr_domain_retire_node(place->hazptr, node, object, run_deleter, size, flags);
    else
        lull_rcu_domain_retire_node(place->rcu, node, object, run_deleter, size, flags);
}

void retire(const struct place *place, struct object *object)
{
    unsigned number = judge_retire_begins(place, object->published && scheme_of(place) == HAZPTR);
    bool was_in_retire = in_retire;
    bool was_cancellable = sim_cancellable();

    object->retire_number = number;
    in_retire = true;
    sim_deadline(patience, "a retire returns");
    if (object->runs_anywhere || object->size || one_in(2) ||
        retire_plainly(place, object) == -ENOMEM)
        retire_by_node(place, object);
    sim_deadline_met();
    REQUIRE(sim_cancellable() == was_cancellable);
    in_retire = was_in_retire;
    judge_retire_ends(number);
}

void flush(const struct place *place)
{
    judge_flush_begins(place);
    if (place->rcu)
        WITHIN_PATIENCE("a barrier returns", lull_rcu_domain_barrier(place->rcu));
    else
        WITHIN_PATIENCE("a cleanup returns", lull_hazptr_domain_cleanup(place->hazptr));
    judge_flush_ends();
}

struct object *exchange_shared(void)
{
    struct object *object = object_new();

    object->published = true;
    return lull_rcu_exchange(&shared, object);
}

void replace_shared(void)
{
    struct object *old = exchange_shared();

    if (old)
        retire(home, old);
}

void read_shared(void)
{
    if (home->rcu) {
        lock(home->rcu);
        use(lull_rcu_dereference(&shared));
        unlock(home->rcu);
        return;
    }

    lull_hazptr *h = acquire(home->hazptr);

    /* There is none if the scenario refuses memory. */
    if (h)
        use(lull_hazptr_protect(h, &shared));
    lull_hazptr_release(h);
}

void lock(lull_rcu_domain *domain)
{
    if (domain == lull_rcu_default_domain())
        lull_rcu_lock();
    else
        lull_rcu_domain_lock(domain);
}

void unlock(lull_rcu_domain *domain)
{
    if (domain == lull_rcu_default_domain())
        lull_rcu_unlock();
    else
        lull_rcu_domain_unlock(domain);
}

lull_hazptr *acquire(lull_hazptr_domain *domain)
{
    return domain == lull_hazptr_default_domain() ? lull_hazptr_acquire()
                                                  : lull_hazptr_domain_acquire(domain);
}

void synchronize(lull_rcu_domain *domain)
{
    WITHIN_PATIENCE("a grace period ends", lull_rcu_domain_synchronize(domain));
}

lull_stats stats_now(void)
{
    lull_stats stats;

    REQUIRE(!lull_stats_get(&stats, sizeof(stats), LULL_ALL_NODES));
    return stats;
}
