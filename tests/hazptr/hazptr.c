/* Hazard pointers: clause 6.2 of the TS, and what lull adds to it. */
#include "tests/harness/harness.h"
#include "tests/harness/objects.h"

#include <errno.h>
#include <stdlib.h>

/* Each counter stands for an object, and counts the calls of its deleter. */
static _Atomic int a, b;
static lull_hazptr_domain *domain;
static lull_hazptr_cohort *cohort;

static bool survives_cleanup(_Atomic int *object)
{
    lull_hazptr_cleanup();
    return *object == 0;
}

/* 6.2.1 and 6.2.7: protection epochs */

TEST(a_new_hazard_pointer_protects_nothing)
{
    lull_hazptr *h = lull_hazptr_acquire();

    lull_hazptr_reset(h, &a);
    lull_hazptr_release(h);
    h = lull_hazptr_acquire();
    lull_hazptr_retire(&a, count_up);
    ck_assert(!survives_cleanup(&a));
    lull_hazptr_release(h);
    lull_hazptr_release(NULL);
}

TEST(protect_keeps_that_object_and_no_other)
{
    _Atomic int *shared = &a;
    lull_hazptr *h = lull_hazptr_acquire();

    ck_assert_ptr_eq(lull_hazptr_protect(h, &shared), &a);
    lull_hazptr_retire(&a, count_up);
    lull_hazptr_retire(&b, count_up);
    AWAIT(b == 1);
    ck_assert(survives_cleanup(&a));
    lull_hazptr_reset(h, NULL);
    ck_assert(!survives_cleanup(&a));
    ck_assert(a == 1 && b == 1);
}

TEST(a_new_protection_ends_the_one_before)
{
    _Atomic int *_Atomic shared = &b;
    lull_hazptr *h = lull_hazptr_acquire();

    lull_hazptr_reset(h, &a);
    lull_hazptr_retire(&a, count_up);
    ck_assert(survives_cleanup(&a));
    REQUIRE(lull_hazptr_protect(h, &shared) == shared);
    lull_hazptr_retire(&b, count_up);
    ck_assert(!survives_cleanup(&a) && survives_cleanup(&b));
    lull_hazptr_release(h);
    ck_assert(!survives_cleanup(&b));
}

TEST(an_object_waits_for_its_last_hazard_pointer)
{
    lull_hazptr *h[2];

    ck_assert_int_eq(lull_hazptr_acquire_many(h, 2), 0);
    lull_hazptr_reset(h[0], &a);
    lull_hazptr_reset(h[1], &a);
    lull_hazptr_retire_sized(&a, count_up, sizeof(a), 0);
    lull_hazptr_reset(h[0], NULL);
    ck_assert(survives_cleanup(&a));
    lull_hazptr_release_many(h, 2);
    ck_assert(!h[0] && !h[1] && !survives_cleanup(&a));
}

TEST(an_object_is_reclaimed_after_its_protection_with_no_further_call)
{
    static lull_node node;
    lull_hazptr *h = lull_hazptr_acquire();

    lull_hazptr_reset(h, &a);
    lull_hazptr_retire_node(&node, &a, count_up, 0, 0);
    AWAIT(stats_now().scans >= 3);
    ck_assert_int_eq(a, 0);
    lull_hazptr_reset(h, NULL);
    AWAIT(a == 1);
}

TEST(try_protect_succeeds_if_the_source_is_unchanged)
{
    _Atomic int *shared = &a;
    _Atomic int *seen = &a;
    lull_hazptr *h = lull_hazptr_acquire();

    ck_assert(lull_hazptr_try_protect(h, &seen, &shared));
    lull_hazptr_retire(&a, count_up);
    ck_assert(seen == &a && survives_cleanup(&a));
    seen = shared = NULL;
    ck_assert(lull_hazptr_try_protect(h, &seen, &shared));
    ck_assert(!survives_cleanup(&a));
}

TEST(a_failed_try_protect_updates_the_pointer_and_protects_nothing)
{
    _Atomic int *_Atomic shared = &b;
    _Atomic int *seen = &a;
    lull_hazptr *h = lull_hazptr_acquire();

    ck_assert(!lull_hazptr_try_protect(h, &seen, &shared));
    ck_assert_ptr_eq(seen, &b);
    lull_hazptr_retire(&a, count_up);
    lull_hazptr_retire(&b, count_up);
    ck_assert(!survives_cleanup(&a) && !survives_cleanup(&b));
}

TEST(a_tagged_pointer_protects_the_address_and_keeps_the_tag)
{
    _Atomic uintptr_t word = (uintptr_t)&a | 1;
    char *pointer = (char *)&b + 2;
    lull_hazptr *h[2];

    ck_assert_int_eq(lull_hazptr_acquire_many(h, 2), 0);
    ck_assert_uint_eq(lull_hazptr_protect_tagged(h[0], &word, 3), word);
    ck_assert_ptr_eq(lull_hazptr_protect_tagged(h[1], &pointer, 3), pointer);
    lull_hazptr_retire(&a, count_up);
    lull_hazptr_retire(&b, count_up);
    ck_assert(survives_cleanup(&a) && survives_cleanup(&b));
}

TEST(protecting_a_sentinel_does_not_free_the_slot)
{
    static const intptr_t sentinels[] = {1, 2, -1, -2};
    lull_hazptr *h = lull_hazptr_acquire();

    for (size_t i = 0; i < LENGTH_OF(sentinels); i++) {
        lull_hazptr_reset(h, (void *)sentinels[i]);
        ck_assert_ptr_ne(lull_hazptr_acquire(), h);
    }
}

static void *acquire_and_protect(void *object)
{
    lull_hazptr *h = lull_hazptr_acquire();

    lull_hazptr_reset(h, object);
    return h;
}

TEST(a_hazard_pointer_outlives_its_thread_and_moves_to_another)
{
    lull_hazptr *h = thread_join(thread_start(acquire_and_protect, &a));

    lull_hazptr_retire(&a, count_up);
    ck_assert_ptr_ne(thread_join(thread_start(acquire_and_protect, &b)), h);
    ck_assert(survives_cleanup(&a));
    lull_hazptr_release(h);
    ck_assert(!survives_cleanup(&a));
}

/* Against a model: what is protected survives each cleanup, and nothing else does. */
TEST(random_protections_hold_exactly_their_objects)
{
    enum {
        SLOTS = 300,
        OBJECTS = 20000
    };
    static _Atomic int objects[OBJECTS];
    static bool held[OBJECTS];
    static lull_hazptr *slots[SLOTS];
    static size_t holding[SLOTS];
    uint64_t seed = 1;

    for (size_t i = 0; i < OBJECTS; i++) {
        size_t slot = random_next(&seed) % (4 * SLOTS);

        if (slot < SLOTS) {
            if (slots[slot])
                held[holding[slot]] = false;
            lull_hazptr_release(slots[slot]);
            slots[slot] = acquire_and_protect(&objects[i]);
            held[holding[slot] = i] = true;
        }
        REQUIRE(!lull_hazptr_retire_sized(&objects[i], count_up, 0, i % 3 ? LULL_RUN_ANYWHERE : 0));
        if (random_next(&seed) % 500)
            continue;
        lull_hazptr_cleanup();
        for (size_t j = 0; j <= i; j++)
            REQUIRE(objects[j] == !held[j]);
    }
}

/* 6.2.3: domains */

static struct {
    size_t bytes, calls, fail_after;
} pool = {.fail_after = SIZE_MAX};

static void *pool_allocate(void *context, size_t size, size_t alignment)
{
    REQUIRE(context == &pool);
    if (pool.calls++ >= pool.fail_after)
        return NULL;
    pool.bytes += size;
    return aligned_alloc(alignment, size);
}

static void pool_deallocate(void *context, void *p, size_t size, size_t alignment)
{
    REQUIRE(context == &pool && (uintptr_t)p % alignment == 0);
    pool.bytes -= size;
    free(p);
}

static lull_hazptr_domain *pooled_domain(void)
{
    return lull_hazptr_domain_create(&(lull_allocator){pool_allocate, pool_deallocate, &pool});
}

TEST(a_hazard_pointer_protects_in_its_own_domain_only)
{
    ck_assert_ptr_eq(lull_hazptr_default_domain(), lull_hazptr_default_domain());
    domain = lull_hazptr_domain_create(NULL);
    lull_hazptr *h = lull_hazptr_domain_acquire(domain);

    lull_hazptr_reset(h, &a);
    lull_hazptr_domain_retire(domain, &a, count_up);
    lull_hazptr_domain_cleanup(domain);
    ck_assert_int_eq(a, 0);
    lull_hazptr_retire(&a, count_up);
    lull_hazptr_domain_cleanup(lull_hazptr_default_domain());
    ck_assert_int_eq(a, 1);
    lull_hazptr_release(h);
    lull_hazptr_domain_destroy(domain);
    ck_assert_int_eq(a, 2);
}

TEST(a_domain_gets_its_slots_from_its_allocator_and_returns_them)
{
    static lull_hazptr *h[1000];

    for (int round = 0; round < 3; round++) {
        domain = pooled_domain();
        ck_assert_int_eq(lull_hazptr_domain_acquire_many(domain, h, LENGTH_OF(h)), 0);
        ck_assert_uint_ge(pool.bytes, LENGTH_OF(h) * sizeof(void *));
        lull_hazptr_release_many(h, LENGTH_OF(h));
        lull_hazptr_domain_destroy(domain);
        ck_assert_uint_eq(pool.bytes, 0);
    }
}

static void *release_forty(void *h)
{
    lull_hazptr_release_many(h, 40);
    return NULL;
}

TEST(slots_released_on_another_thread_are_reused)
{
    lull_hazptr *h[40];

    domain = pooled_domain();
    for (int round = 0; round < 200; round++) {
        ck_assert_int_eq(lull_hazptr_domain_acquire_many(domain, h, LENGTH_OF(h)), 0);
        thread_join(thread_start(release_forty, h));
    }
    ck_assert_uint_le(pool.bytes, 4096);
}

TEST(acquiring_many_is_all_or_none)
{
    lull_hazptr *h[100];

    domain = pooled_domain();
    pool.fail_after = 0;
    ck_assert_ptr_null(lull_hazptr_domain_acquire(domain));
    pool.fail_after = pool.calls + 2;
    ck_assert_int_eq(lull_hazptr_domain_acquire_many(domain, h, LENGTH_OF(h)), -ENOMEM);
    for (size_t i = 0; i < LENGTH_OF(h); i++)
        ck_assert_ptr_null(h[i]);
    /* What it had is free again, and is found although the allocator still fails. */
    ck_assert_int_eq(lull_hazptr_domain_acquire_many(domain, h, 16), 0);
    lull_hazptr_release_many(h, 16);
    lull_hazptr_domain_destroy(domain);
}

/* Cohorts */

static void retire_child(void *counter)
{
    if (++*(_Atomic int *)counter < 5)
        REQUIRE(!lull_hazptr_cohort_retire(cohort, counter, retire_child));
}

static void *retire_thousand(void *unused)
{
    for (int i = 0; i < 1000; i++) {
        struct object *object = object_new();

        lull_hazptr_cohort_retire_node(cohort, &object->node, object, object_delete, 0,
                                       i % 2 ? LULL_RUN_ANYWHERE : 0);
    }
    return unused;
}

TEST(destroying_a_cohort_completes_every_threads_deleters_and_their_chains)
{
    cohort = lull_hazptr_cohort_create(lull_hazptr_default_domain());
    thread_join(thread_start(retire_thousand, NULL));
    retire_thousand(NULL);
    lull_hazptr_cohort_retire_sized(cohort, &a, retire_child, sizeof(a), 0);
    lull_hazptr_cohort_destroy(cohort);
    ck_assert_uint_eq(objects_deleted, 2000);
    ck_assert_int_eq(a, 5);
    lull_hazptr_cohort_destroy(NULL);
}

TEST(a_cohorts_objects_are_reclaimed_without_destroying_it)
{
    cohort = lull_hazptr_cohort_create(lull_hazptr_default_domain());
    lull_hazptr_cohort_retire(cohort, &a, count_up);
    AWAIT(a == 1);
    lull_hazptr_cohort_retire(cohort, &b, count_up);
    ck_assert(!survives_cleanup(&b));
}

TEST(a_cohort_made_without_a_domain_is_in_the_default)
{
    lull_hazptr *h = acquire_and_protect(&a);

    cohort = lull_hazptr_cohort_create(NULL);
    lull_hazptr_cohort_retire(cohort, &a, count_up);
    ck_assert(survives_cleanup(&a));
    lull_hazptr_release(h);
    ck_assert(!survives_cleanup(&a));
    lull_hazptr_cohort_destroy(cohort);
}

static void destroy_cohort(void)
{
    lull_hazptr_cohort_destroy(cohort);
}

TEST(destroying_a_cohort_waits_for_its_readers_and_no_others)
{
    struct call call;
    lull_hazptr *h = acquire_and_protect(&a);

    cohort = lull_hazptr_cohort_create(lull_hazptr_default_domain());
    acquire_and_protect(&b);
    lull_hazptr_retire(&b, count_up);
    lull_hazptr_cohort_retire(cohort, &a, count_up);
    call_start(&call, destroy_cohort);
    linger();
    ck_assert(!call.returned && a == 0);
    lull_hazptr_release(h);
    call_finish(&call);
    ck_assert(a == 1 && b == 0);
}

static void destroy_container(void *inner)
{
    lull_hazptr_cohort_destroy(inner);
    REQUIRE(a == 1);
    b++;
}

TEST(a_deleter_may_destroy_a_cohort_of_its_own_domain)
{
    cohort = lull_hazptr_cohort_create(lull_hazptr_default_domain());
    lull_hazptr_cohort_retire(cohort, &a, count_up);
    lull_hazptr_retire(cohort, destroy_container);
    AWAIT(b == 1);
}

TEST_WITH(a_pending_deleter_may_end_the_last_use_of_its_domain, .env = "LULL_MAX_DELAY=1min")
{
    domain = lull_hazptr_domain_create(NULL);
    cohort = lull_hazptr_cohort_create(domain);
    lull_hazptr_cohort_retire(cohort, &a, count_up);
    lull_hazptr_domain_retire(domain, cohort, destroy_container);
    lull_hazptr_domain_destroy(domain);
    ck_assert_int_eq(b, 1);
}

/* Misuse */

TEST_WITH(cleanup_reclaims_what_was_protected_when_the_rest_of_its_batch_ripened,
          .env = "LULL_RECLAIMERS=0 LULL_MAX_DELAY=1ms")
{
    static _Atomic int objects[2];
    lull_hazptr *h = lull_hazptr_acquire();

    lull_hazptr_reset(h, &objects[0]);
    lull_hazptr_retire(&objects[0], count_up);
    lull_hazptr_retire(&objects[1], count_up);
    AWAIT((lull_poll(0), stats_now().scans));
    lull_hazptr_release(h);
    lull_hazptr_cleanup();
    ck_assert(objects[0] == 1 && objects[1] == 1);
}

TEST_WITH(destroying_a_domain_with_a_hazard_pointer_aborts, .aborts = "domain that is in use")
{
    domain = lull_hazptr_domain_create(NULL);
    lull_hazptr_reset(lull_hazptr_domain_acquire(domain), &a);
    lull_hazptr_domain_retire(domain, &a, count_up);
    lull_hazptr_domain_destroy(domain);
}

TEST_WITH(destroying_a_domain_with_a_cohort_aborts, .aborts = "domain that is in use")
{
    domain = lull_hazptr_domain_create(NULL);
    lull_hazptr_cohort_create(domain);
    lull_hazptr_domain_destroy(domain);
}

TEST_WITH(destroying_the_default_domain_aborts, .aborts = "cannot be destroyed")
{
    lull_hazptr_domain_destroy(lull_hazptr_default_domain());
}

TEST_WITH(a_deleter_destroying_its_own_cohort_aborts, .aborts = "destroy in a deleter")
{
    cohort = lull_hazptr_cohort_create(lull_hazptr_default_domain());
    lull_hazptr_cohort_retire(cohort, cohort, destroy_container);
    lull_hazptr_cleanup();
}

TEST_WITH(retiring_to_a_destroyed_cohort_aborts, .aborts = "has been destroyed")
{
    cohort = lull_hazptr_cohort_create(lull_hazptr_default_domain());
    lull_hazptr_cohort_destroy(cohort);
    lull_hazptr_cohort_retire(cohort, &a, count_up);
}
