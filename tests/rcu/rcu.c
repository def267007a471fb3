/* RCU: clause 6.3 of the TS, and what lull adds to it. */
#include "tests/harness/harness.h"
#include "tests/harness/objects.h"

static _Atomic int deleted;
static struct parked_reader reader;
static struct call call;
static lull_rcu_domain *domain;

/* 6.3.1: regions of protection */

TEST(a_section_holds_back_what_is_retired_during_it)
{
    lull_rcu_lock();
    ck_assert_int_eq(lull_rcu_retire(&deleted, count_up), 0);
    linger();
    ck_assert_int_eq(deleted, 0);
    lull_rcu_unlock();
    AWAIT(deleted == 1);
}

TEST(only_the_outermost_unlock_ends_protection)
{
    for (int depth = 0; depth < 100000; depth++)
        lull_rcu_lock();
    lull_rcu_retire(&deleted, count_up);
    for (int depth = 1; depth < 100000; depth++)
        lull_rcu_unlock();
    linger();
    /* Nor does a nested section that begins in a newer epoch. */
    lull_rcu_lock();
    lull_rcu_unlock();
    linger();
    ck_assert(lull_rcu_locked());
    ck_assert_int_eq(deleted, 0);
    lull_rcu_unlock();
    ck_assert(!lull_rcu_locked());
    AWAIT(deleted == 1);
}

TEST(every_kind_of_retire_waits_for_readers_and_runs_once)
{
    static lull_node node;

    reader_park(&reader, NULL);
    ck_assert_int_eq(lull_rcu_retire(&deleted, count_up), 0);
    ck_assert_int_eq(lull_rcu_retire_sized(&deleted, count_up, 100, 0), 0);
    ck_assert_int_eq(lull_rcu_retire_sized(&deleted, count_up, 0, LULL_RUN_ANYWHERE), 0);
    lull_rcu_retire_node(&node, &deleted, count_up, 100, 0);
    linger();
    ck_assert_int_eq(deleted, 0);
    reader_release(&reader);
    lull_rcu_barrier();
    linger();
    ck_assert_int_eq(deleted, 4);
}

TEST(the_default_domain_is_always_the_same_one)
{
    ck_assert_ptr_eq(lull_rcu_default_domain(), lull_rcu_default_domain());
    lull_rcu_lock();
    ck_assert(lull_rcu_domain_locked(lull_rcu_default_domain()));
    lull_rcu_domain_unlock(lull_rcu_default_domain());
    ck_assert(!lull_rcu_locked());
}

#define HAS_TYPE(expression, ...) _Generic(expression, __VA_ARGS__ : true, default : false)

TEST(pointer_macros_keep_types_and_evaluate_once)
{
    static struct object objects[2];
    struct object *plain[2] = {0};
    const struct object *_Atomic atomic = NULL;
    struct object **cell = plain;
    struct object *value = objects;

    lull_rcu_publish(cell++, value++);
    ck_assert(cell == plain + 1 && value == objects + 1 && plain[0] == objects);
    ck_assert_ptr_eq(lull_rcu_exchange(--cell, value--), objects);
    ck_assert_ptr_eq(lull_rcu_dereference(cell++), objects + 1);
    ck_assert(cell == plain + 1 && value == objects);
    lull_rcu_publish(&atomic, objects);
    ck_assert_ptr_eq(lull_rcu_exchange(&atomic, NULL), objects);
    ck_assert(HAS_TYPE(lull_rcu_dereference(plain), struct object *));
    ck_assert(HAS_TYPE(lull_rcu_dereference(&atomic), const struct object *));
}

/* 6.3.6: synchronize */

TEST(synchronize_waits_for_an_earlier_section)
{
    reader_park(&reader, NULL);
    call_start(&call, lull_rcu_synchronize);
    linger();
    ck_assert(!call.returned);
    reader_release(&reader);
    call_finish(&call);
}

TEST(every_concurrent_synchronize_waits)
{
    struct call calls[8];

    reader_park(&reader, NULL);
    for (size_t i = 0; i < LENGTH_OF(calls); i++)
        call_start(&calls[i], lull_rcu_synchronize);
    linger();
    for (size_t i = 0; i < LENGTH_OF(calls); i++)
        ck_assert(!calls[i].returned);
    reader_release(&reader);
    for (size_t i = 0; i < LENGTH_OF(calls); i++)
        call_finish(&calls[i]);
}

TEST(synchronize_does_not_wait_for_a_later_section)
{
    struct parked_reader later;
    uint64_t epoch = __atomic_load_n(&lull_abi_rcu_epoch.now, __ATOMIC_RELAXED);

    reader_park(&reader, NULL);
    call_start(&call, lull_rcu_synchronize);
    AWAIT(__atomic_load_n(&lull_abi_rcu_epoch.now, __ATOMIC_ACQUIRE) != epoch);
    reader_park(&later, NULL);
    reader_release(&reader);
    call_finish(&call);
    reader_release(&later);
}

TEST(synchronize_does_not_wait_for_a_thread_that_has_stopped_reading)
{
    lull_rcu_lock();
    lull_rcu_unlock();
    call_start(&call, lull_rcu_synchronize);
    call_finish(&call);
    ck_assert_uint_ge(stats_now().grace_periods, 1);
    ck_assert_uint_le(stats_now().heavy_fences, 1);
}

static int plain_data;

static void *write_in_section(void *inside)
{
    lull_rcu_lock();
    atomic_store_explicit((_Atomic bool *)inside, true, memory_order_relaxed);
    linger();
    plain_data = 1;
    lull_rcu_unlock();
    return NULL;
}

TEST(the_unlock_happens_before_synchronize_returns)
{
    static _Atomic bool inside;
    pthread_t thread = thread_start(write_in_section, &inside);

    AWAIT(inside);
    lull_rcu_synchronize();
    ck_assert_int_eq(plain_data, 1);
    thread_join(thread);
}

/* 6.3.7: barrier */

TEST(barrier_waits_for_readers_and_deleters)
{
    reader_park(&reader, NULL);
    lull_rcu_retire(&deleted, count_up);
    call_start(&call, lull_rcu_barrier);
    linger();
    ck_assert(!call.returned);
    reader_release(&reader);
    call_finish(&call);
    ck_assert_int_eq(deleted, 1);
}

TEST(barrier_covers_objects_behind_a_grace_period_already_under_way)
{
    reader_park(&reader, NULL);
    lull_rcu_retire(&deleted, count_up);
    linger();
    lull_rcu_retire(&deleted, count_up);
    call_start(&call, lull_rcu_barrier);
    linger();
    reader_release(&reader);
    thread_join(call.thread);
    ck_assert_int_eq(deleted, 2);
}

TEST(barrier_with_nothing_pending_waits_for_no_reader)
{
    reader_park(&reader, NULL);
    call_start(&call, lull_rcu_barrier);
    call_finish(&call);
    reader_release(&reader);
}

/* Guards */

static void *end_guard(void *guard)
{
    lull_rcu_guard_end(guard);
    return NULL;
}

static void *begin_guard(void *guard)
{
    lull_rcu_guard_begin(guard);
    return NULL;
}

TEST(a_guard_outlives_its_thread_and_ends_on_another)
{
    lull_rcu_guard first;
    lull_rcu_guard moved;

    thread_join(thread_start(begin_guard, &first));
    lull_rcu_retire(&deleted, count_up);
    lull_rcu_guard_move(&moved, &first);
    linger();
    ck_assert_int_eq(deleted, 0);
    thread_join(thread_start(end_guard, &moved));
    AWAIT(deleted == 1);
}

TEST(guards_end_in_any_order_and_later_ones_hold_nothing_back)
{
    lull_rcu_guard guards[3];

    lull_rcu_guard_begin(&guards[0]);
    lull_rcu_guard_begin(&guards[1]);
    uint64_t cookie = lull_rcu_grace_start();

    lull_rcu_guard_begin(&guards[2]);
    lull_rcu_guard_end(&guards[0]);
    ck_assert(!lull_rcu_grace_poll(cookie));
    lull_rcu_guard_end(&guards[1]);
    ck_assert(lull_rcu_grace_poll(cookie));
    lull_rcu_guard_end(&guards[2]);
}

/* Domains */

static void synchronize_domain(void)
{
    lull_rcu_domain_synchronize(domain);
}

TEST(a_reader_holds_up_its_own_domain_only)
{
    static _Atomic int elsewhere;
    lull_rcu_domain *other = lull_rcu_domain_create();

    domain = lull_rcu_domain_create();
    reader_park(&reader, domain);
    lull_rcu_domain_retire(domain, &deleted, count_up);
    call_start(&call, synchronize_domain);
    lull_rcu_retire(&elsewhere, count_up);
    lull_rcu_domain_retire_sized(other, &elsewhere, count_up, 8, 0);
    lull_hazptr_retire(&elsewhere, count_up);
    AWAIT(elsewhere == 3);
    lull_rcu_synchronize();
    lull_rcu_domain_destroy(other);
    linger();
    ck_assert(!deleted && !call.returned);

    reader_release(&reader);
    call_finish(&call);
    lull_rcu_domain_barrier(domain);
    ck_assert_int_eq(deleted, 1);
    lull_rcu_domain_destroy(domain);
}

TEST(sections_of_two_domains_may_overlap)
{
    domain = lull_rcu_domain_create();
    lull_rcu_domain_lock(domain);
    lull_rcu_synchronize();
    lull_rcu_lock();
    lull_rcu_domain_unlock(domain);
    lull_rcu_domain_synchronize(domain);
    ck_assert(lull_rcu_locked() && !lull_rcu_domain_locked(domain));
    lull_rcu_unlock();
}

static void read_and_retire_again(void *counter)
{
    static lull_node nodes[6];

    lull_rcu_domain_lock(domain);
    int count = ++*(_Atomic int *)counter;

    if (count < 5)
        lull_rcu_domain_retire_node(domain, &nodes[count], counter, read_and_retire_again, 0, 0);
    lull_rcu_domain_unlock(domain);
}

TEST(destroying_a_domain_follows_chains_of_deleters)
{
    for (int round = 0; round < 3; round++) {
        deleted = 0;
        domain = lull_rcu_domain_create();
        lull_rcu_domain_retire(domain, &deleted, read_and_retire_again);
        lull_rcu_domain_destroy(domain);
        ck_assert_int_eq(deleted, 5);
    }
    lull_rcu_domain_destroy(NULL);
}

/* Misuse */

TEST_WITH(unlock_before_any_lock_aborts, .aborts = "unlock without a lock")
{
    lull_rcu_unlock();
}

TEST_WITH(a_second_unlock_aborts, .aborts = "unlock without a lock")
{
    lull_rcu_lock();
    lull_rcu_unlock();
    lull_rcu_unlock();
}

TEST_WITH(unlocking_the_wrong_domain_aborts, .aborts = "unlock without a lock")
{
    lull_rcu_lock();
    lull_rcu_domain_unlock(lull_rcu_domain_create());
}

TEST_WITH(synchronize_inside_a_section_aborts, .aborts = "synchronize inside a read section")
{
    lull_rcu_lock();
    lull_rcu_synchronize();
}

TEST_WITH(barrier_inside_a_section_aborts, .aborts = "barrier inside a read section")
{
    domain = lull_rcu_domain_create();
    lull_rcu_domain_lock(domain);
    lull_rcu_domain_barrier(domain);
}

TEST_WITH(ending_a_guard_twice_aborts, .aborts = "guard is not open")
{
    lull_rcu_guard guard;

    lull_rcu_guard_begin(&guard);
    lull_rcu_guard_end(&guard);
    lull_rcu_guard_end(&guard);
}

TEST_WITH(destroying_a_domain_with_a_reader_aborts, .aborts = "domain that is in use")
{
    domain = lull_rcu_domain_create();
    reader_park(&reader, domain);
    lull_rcu_domain_retire(domain, &deleted, count_up);
    lull_rcu_domain_destroy(domain);
}

TEST_WITH(destroying_a_domain_with_a_guard_aborts, .aborts = "domain that is in use")
{
    lull_rcu_guard guard;

    domain = lull_rcu_domain_create();
    lull_rcu_domain_guard_begin(domain, &guard);
    lull_rcu_domain_destroy(domain);
}

TEST_WITH(destroying_a_domain_twice_aborts, .aborts = "already been destroyed")
{
    domain = lull_rcu_domain_create();
    lull_rcu_domain_destroy(domain);
    lull_rcu_domain_destroy(domain);
}

TEST_WITH(destroying_the_default_domain_aborts, .aborts = "cannot be destroyed")
{
    lull_rcu_domain_destroy(lull_rcu_default_domain());
}

static struct object *contested;

static void replace_a_thousand_times(size_t unused)
{
    (void)unused;
    for (int i = 0; i < 1000; i++) {
        struct object *fresh = object_new();

        lull_rcu_lock();

        struct object *old = NULL;

        while (!lull_rcu_compare_exchange(&contested, &old, fresh))
            REQUIRE(old->state == ALIVE);
        lull_rcu_unlock();
        REQUIRE(!lull_rcu_retire((const struct object *)old, object_delete));
    }
}

TEST(compare_exchange_hands_each_old_object_to_one_thread)
{
    contested = object_new();
    run_threads(4, replace_a_thousand_times);
    lull_rcu_barrier();
    ck_assert_uint_eq(objects_deleted, 4000);
    object_delete(contested);
}
