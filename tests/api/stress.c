/* More threads than cores: readers verify what they read, and every object dies exactly once. */
#include "tests/harness/harness.h"
#include "tests/harness/objects.h"

#include <sched.h>
#include <stdlib.h>
#include <unistd.h>

enum {
    CELLS = 16,
    WRITERS = 3
};

static struct object *_Atomic cells[CELLS];
static void (*read_cell)(struct object *_Atomic *cell, uint64_t dice);
static void (*dispose)(struct object *object, uint64_t dice);
static lull_rcu_domain *domain;
static double deadline;

static void verify(const struct object *object, uint64_t dice)
{
    const volatile int *state = &object->state;

    for (uint64_t looks = dice % 8 + 1; looks; looks--)
        REQUIRE(*state == ALIVE);
    if (dice % 4096 == 0)
        sched_yield();
    REQUIRE(*state == ALIVE);
}

static void read_in_section(struct object *_Atomic *cell, uint64_t dice)
{
    lull_rcu_lock();
    struct object *object = lull_rcu_dereference(cell);

    if (dice & 1 << 20) {
        lull_rcu_lock();
        lull_rcu_unlock();
    }
    verify(object, dice);
    lull_rcu_unlock();
    if (dice % 61 == 0)
        lull_rcu_idle();
}

static void read_in_domain(struct object *_Atomic *cell, uint64_t dice)
{
    lull_rcu_guard guard;

    if (dice & 1 << 20) {
        lull_rcu_domain_guard_begin(domain, &guard);
        verify(lull_rcu_dereference(cell), dice);
        lull_rcu_guard_end(&guard);
    } else {
        lull_rcu_domain_lock(domain);
        verify(lull_rcu_dereference(cell), dice);
        lull_rcu_domain_unlock(domain);
    }
}

static void read_protected(struct object *_Atomic *cell, uint64_t dice)
{
    lull_hazptr *h = lull_hazptr_acquire();

    verify(lull_hazptr_protect(h, cell), dice);
    lull_hazptr_release(h);
}

static void retire_some_way(struct object *object, uint64_t dice)
{
    if (dice % 4 == 0)
        REQUIRE(!scheme->retire(object, object_delete));
    else if (dice % 4 == 1)
        scheme->retire_node(&object->node, object, object_delete, sizeof(*object), 0);
    else
        REQUIRE(!scheme->retire_sized(object, object_delete, 0, LULL_RUN_ANYWHERE));
    if (dice % 10007 == 0)
        scheme->flush();
}

static void retire_to_domain(struct object *object, uint64_t dice)
{
    REQUIRE(!lull_rcu_domain_retire_sized(domain, object, object_delete, 0, dice & 1));
}

static void synchronize_and_delete(struct object *object, uint64_t dice)
{
    if (dice % 2) {
        lull_rcu_synchronize();
    } else {
        for (uint64_t cookie = lull_rcu_grace_start(); !lull_rcu_grace_poll(cookie);)
            sched_yield();
    }
    object_delete(object);
}

static void take_part(size_t index)
{
    uint64_t seed = index;

    do {
        for (int i = 0; i < (index < WRITERS ? 4 : 1024); i++) {
            uint64_t dice = random_next(&seed);
            struct object *_Atomic *cell = &cells[(dice >> 32) % CELLS];

            if (index < WRITERS)
                dispose(lull_rcu_exchange(cell, object_new()), dice);
            else
                read_cell(cell, dice);
        }
    } while (seconds_now() < deadline);
}

static void stress(void (*reader)(struct object *_Atomic *, uint64_t),
                   void (*writer)(struct object *, uint64_t))
{
    read_cell = reader;
    dispose = writer;
    for (size_t i = 0; i < CELLS; i++)
        cells[i] = object_new();
    deadline = seconds_now() + 1;
    run_threads(WRITERS + 2 * (size_t)sysconf(_SC_NPROCESSORS_ONLN), take_part);
    for (size_t i = 0; i < CELLS; i++)
        object_delete(cells[i]);
    lull_drain();
    ck_assert_uint_gt(objects_made, CELLS);
    ck_assert_uint_eq(objects_deleted, objects_made);
}

static void stress_scheme(void)
{
    stress(scheme == &rcu_scheme ? read_in_section : read_protected, retire_some_way);
}

TEST_BOTH(readers_never_see_a_reclaimed_object)
{
    stress_scheme();
}

TEST_BOTH_WITH(holds_with_tiny_batches_and_three_reclaimers,
               .env = "LULL_BATCH=40 LULL_MAX_PENDING=200 LULL_MAX_DELAY=100us LULL_RECLAIMERS=3")
{
    stress_scheme();
}

TEST_BOTH_WITH(holds_on_the_fallback_fence_without_reclaimers,
               .env = "LULL_FENCE=affinity LULL_RECLAIMERS=0 LULL_MAX_PENDING=1k")
{
    stress_scheme();
}

TEST_WITH(a_users_domain_protects_sections_and_guards, .env = "LULL_BATCH=64")
{
    domain = lull_rcu_domain_create();
    stress(read_in_domain, retire_to_domain);
}

TEST(synchronize_and_poll_outwait_every_reader)
{
    stress(read_in_section, synchronize_and_delete);
}
