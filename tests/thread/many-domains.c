/* A thread that uses more domains than it has shortcuts for, or one that has been made anew. */
#include "tests/harness/harness.h"
#include "tests/harness/objects.h"

enum {
    MANY = 2 * LULL_ABI_SHORTCUTS + 3
};

static _Atomic int deleted;

static bool is_held_up(lull_rcu_domain *domain)
{
    return !lull_rcu_domain_grace_poll(domain, lull_rcu_domain_grace_start(domain));
}

TEST(random_sections_hold_up_exactly_their_own_domains)
{
    static lull_rcu_domain *domains[MANY];
    static unsigned depths[MANY];
    uint64_t seed = 1;

    domains[0] = lull_rcu_default_domain();
    for (size_t i = 1; i < MANY; i++)
        REQUIRE(domains[i] = lull_rcu_domain_create());
    for (int step = 0; step < 30000; step++) {
        size_t i = random_next(&seed) % MANY;
        /* Now and then far enough to go past the depth that the inline code handles. */
        unsigned goal = (unsigned)(random_next(&seed) % (step % 16 ? 3 : 200));

        for (; depths[i] < goal; depths[i]++)
            lull_rcu_domain_lock(domains[i]);
        for (; depths[i] > goal; depths[i]--)
            lull_rcu_domain_unlock(domains[i]);
        if (step % 64 == 0)
            lull_rcu_idle();
        i = random_next(&seed) % MANY;
        REQUIRE(lull_rcu_domain_locked(domains[i]) == !!depths[i]);
        REQUIRE(is_held_up(domains[i]) == !!depths[i]);
    }
}

TEST(hazard_pointers_of_many_domains_each_protect_in_their_own)
{
    static lull_hazptr_domain *domains[MANY];
    static lull_hazptr *held[MANY];
    static _Atomic int gone[MANY];

    for (size_t i = 0; i < MANY; i++) {
        REQUIRE(domains[i] = i ? lull_hazptr_domain_create(NULL) : lull_hazptr_default_domain());
        lull_hazptr_release(lull_hazptr_domain_acquire(domains[i]));
        /* An RCU record must not be taken for hazard pointers, nor the reverse. */
        lull_rcu_domain_lock(lull_rcu_default_domain());
        lull_rcu_domain_unlock(lull_rcu_default_domain());
    }
    for (size_t i = 0; i < MANY; i++) {
        REQUIRE(held[i] = lull_hazptr_domain_acquire(domains[i]));
        lull_hazptr_reset(held[i], &gone[i]);
        REQUIRE(!lull_hazptr_domain_retire(domains[i], &gone[i], count_up));
    }
    for (size_t i = 0; i < MANY; i++) {
        lull_hazptr_domain_cleanup(domains[i]);
        REQUIRE(gone[i] == 0);
        lull_hazptr_release(held[i]);
        lull_hazptr_domain_cleanup(domains[i]);
        REQUIRE(gone[i] == 1);
    }
}

TEST(a_domain_in_the_place_of_a_destroyed_one_has_none_of_its_slots)
{
    for (int life = 0; life < 3; life++) {
        lull_hazptr_domain *domain = lull_hazptr_domain_create(NULL);
        lull_hazptr *h = lull_hazptr_domain_acquire(domain);

        lull_hazptr_reset(h, &deleted);
        lull_hazptr_domain_retire(domain, &deleted, count_up);
        lull_hazptr_domain_cleanup(domain);
        ck_assert_int_eq(deleted, life);
        lull_hazptr_release(h);
        lull_hazptr_domain_destroy(domain);
    }
}

static lull_rcu_domain *shared_domain;
static pthread_barrier_t peak;

static void read_at_the_peak(size_t index)
{
    (void)index;
    lull_rcu_domain_lock(shared_domain);
    lull_rcu_domain_unlock(shared_domain);
    pthread_barrier_wait(&peak);
}

static void *read_after_the_peak(void *unused)
{
    lull_rcu_domain *other = lull_rcu_domain_create();

    /* This gives the thread its predecessor's table. */
    lull_rcu_domain_lock(other);
    lull_rcu_domain_unlock(other);
    lull_rcu_domain_lock(shared_domain);
    REQUIRE(is_held_up(shared_domain));
    lull_rcu_domain_unlock(shared_domain);
    return unused;
}

TEST(a_thread_does_not_follow_its_predecessors_shortcuts_to_pruned_records)
{
    shared_domain = lull_rcu_domain_create();
    pthread_barrier_init(&peak, NULL, 100);
    run_threads(100, read_at_the_peak);
    lull_rcu_domain_synchronize(shared_domain);
    thread_join(thread_start(read_after_the_peak, NULL));
}
