/* The ways to hold a hazard pointer, against a writer that scans at every opportunity. */
#include "objects.h"

static void writer(void)
{
    bool cleans_up = !one_in(4);

    REPEAT(between(2, 8)) {
        dawdle();
        replace_shared();
        if (cleans_up)
            flush(home);
    }
}

static void read_against_writers(void (*reader)(void))
{
    choose_home(HAZPTR);
    replace_shared();
    spawn(between(1, 3), reader);
    spawn(between(1, 2), writer);
}

static void keep_one_hazard_pointer(void)
{
    lull_hazptr *h = acquire(home->hazptr);
    struct object *guess = NULL;

    REPEAT(between(1, 6)) {
        if (one_in(2))
            use(lull_hazptr_protect(h, &shared));
        else if (lull_hazptr_try_protect(h, &guess, &shared))
            use(guess);
        if (one_in(2))
            lull_hazptr_reset(h, NULL);
        dawdle();
    }
    lull_hazptr_release(h);
}

SCENARIO(hazptr_a_protected_object_stays, .settings = SMALL_LIMITS SOME_RECLAIMERS)
{
    read_against_writers(keep_one_hazard_pointer);
}

/* A hazard pointer on its way to another thread, with the object that it protects. */
struct parcel {
    lull_hazptr *h;
    const struct object *object;
};

static struct parcel parcels[16];
static _Atomic unsigned parcels_made;
static struct parcel *_Atomic in_the_post;

static void unwrap(const struct parcel *parcel)
{
    if (!parcel)
        return;
    use(parcel->object);
    lull_hazptr_release(parcel->h);
}

static void pass_hazard_pointers_on(void)
{
    REPEAT(between(1, 5)) {
        struct parcel *parcel = &parcels[add_relaxed(&parcels_made, 1)];

        parcel->h = acquire(home->hazptr);
        dawdle();
        parcel->object = lull_hazptr_protect(parcel->h, &shared);
        unwrap(atomic_exchange_explicit(&in_the_post, parcel, memory_order_acq_rel));
        dawdle();
    }
    unwrap(atomic_exchange_explicit(&in_the_post, NULL, memory_order_acq_rel));
}

SCENARIO(hazptr_a_hazard_pointer_may_move_between_threads, .settings = SMALL_LIMITS)
{
    read_against_writers(pass_hazard_pointers_on);
}

static void hold_many(void)
{
    lull_hazptr *held[40];
    const struct object *objects[40] = {0};
    unsigned count = between(1, 40);

    REQUIRE(!lull_hazptr_domain_acquire_many(home->hazptr, held, count));
    for (unsigned i = 0; i < count; i++)
        objects[i] = lull_hazptr_protect(held[i], &shared);
    use(objects[0]);
    use(objects[count - 1]);
    lull_hazptr_release_many(held, count);
}

SCENARIO(hazptr_a_thread_may_hold_any_number, .settings = SMALL_LIMITS)
{
    read_against_writers(hold_many);
}

static struct object *_Atomic spare;

static void recycle(struct object *object)
{
    object->value++;
    store_release(&spare, object);
}

static void read_a_few_times(void)
{
    REPEAT(between(1, 6))
        read_shared();
}

/* A reader may find the address that it expected, with a new object there. */
SCENARIO(hazptr_an_address_may_come_back, .settings = SMALL_LIMITS)
{
    choose_home(HAZPTR);
    spawn(between(1, 3), read_a_few_times);
    REPEAT(between(3, 8)) {
        struct object *object = atomic_exchange_explicit(&spare, NULL, memory_order_acquire);

        object = object ? object : object_with(recycle, 0);
        object->published = true;
        object->value++;
        if ((object = lull_rcu_exchange(&shared, object)))
            retire(home, object);
        flush(home);
    }
}

static struct place *cohort;
static _Atomic unsigned writers_done;

static void retire_to_the_cohort(void)
{
    REPEAT(between(1, 10)) {
        retire(cohort, one_in(2) ? exchange_shared() : object_new());
        dawdle();
    }
    atomic_fetch_add_explicit(&writers_done, 1, memory_order_release);
}

SCENARIO(hazptr_no_object_outlives_its_cohort, .settings = SMALL_LIMITS SOME_RECLAIMERS)
{
    choose_home(HAZPTR);
    replace_shared();
    patience = SECOND;
    for (unsigned round = 1; round <= 2; round++) {
        cohort = new_cohort(home);
        spawn(2, read_a_few_times);
        spawn(2, retire_to_the_cohort);
        AWAIT(load_acquire(&writers_done) == 2 * round, "the writers finish");
        destroy(cohort);
    }
}
