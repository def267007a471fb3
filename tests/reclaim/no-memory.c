/*
 * Without memory, calls that can fail say so, nothing is lost, and read sections and intrusive
 * retires still work. This program is linked with lull's objects and wraps the calls through which
 * they get memory and threads.
 */
#include "tests/harness/harness.h"
#include "tests/harness/objects.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <unistd.h>

/* Allocations are numbered. Those from `first_failure` to `last_failure` fail. */
static _Atomic long allocations;
static _Atomic long first_failure = -1, last_failure = -1;

static bool may_allocate(void)
{
    long number = allocations++;

    return number < first_failure || number > last_failure;
}

static void run_out(void)
{
    first_failure = 0;
    last_failure = __LONG_MAX__;
}

#define WRAP(type, name, failure, parameters, arguments)                                           \
    type __real_##name parameters;                                                                 \
    type __wrap_##name parameters;                                                                 \
    type __wrap_##name parameters                                                                  \
    {                                                                                              \
        return may_allocate() ? __real_##name arguments : (failure);                               \
    }

WRAP(void *, lull__arena_take, NULL, (size_t size, unsigned node), (size, node))
WRAP(void *, lull__pages_map, NULL, (size_t size, unsigned node), (size, node))
WRAP(void *, lull__pool_take, NULL, (void *pool, unsigned size, unsigned node), (pool, size, node))
WRAP(void *, aligned_alloc, NULL, (size_t alignment, size_t size), (alignment, size))
WRAP(int, lull__thread_start, -EAGAIN, (void *thread, void *(*body)(void *), void *arg, void *cpus),
     (thread, body, arg, cpus))

enum {
    OBJECTS = 300
};

static struct item {
    _Atomic int deletions;
    int expected;
    lull_node node;
} items[6][OBJECTS];

static void expect(struct item *item, int error)
{
    REQUIRE(!error || error == -ENOMEM);
    item->expected = !error;
}

static void use_rcu(void)
{
    lull_rcu_domain *made = lull_rcu_domain_create();
    lull_rcu_domain *domain = made ? made : lull_rcu_default_domain();
    lull_rcu_guard guard;

    lull_rcu_lock();
    lull_rcu_domain_guard_begin(domain, &guard);
    for (struct item *a = items[0], *b = items[1]; a < items[0] + OBJECTS; a++, b++) {
        expect(a, lull_rcu_retire(a, count_up));
        lull_rcu_domain_retire_node(domain, &b->node, b, count_up, 0, LULL_RUN_ANYWHERE);
        expect(b, 0);
    }

    int fd = lull_rcu_grace_fd();

    REQUIRE(fd == -ENOMEM || !close(fd));
    for (int i = 0; i < 3; i++, sleep_ms(1))
        lull_poll(SIZE_MAX);
    REQUIRE(!items[0][0].deletions && !items[1][0].deletions);
    lull_rcu_guard_end(&guard);
    lull_rcu_unlock();
    lull_rcu_synchronize();
    lull_rcu_domain_destroy(made);
}

static void use_hazptr(void)
{
    lull_hazptr_domain *made = lull_hazptr_domain_create(NULL);
    lull_hazptr_domain *domain = made ? made : lull_hazptr_default_domain();
    lull_hazptr_cohort *cohort = lull_hazptr_cohort_create(domain);
    lull_hazptr *h[20];
    size_t held = lull_hazptr_domain_acquire_many(domain, h, 20) ? 0 : 20;

    for (size_t i = 0; i < held; i++)
        lull_hazptr_reset(h[i], &items[3][i * 7]);
    for (size_t i = 0; i < OBJECTS; i++) {
        struct item *item = &items[3][i];

        expect(&items[2][i], lull_hazptr_retire(&items[2][i], count_up));
        lull_hazptr_domain_retire_node(domain, &item->node, item, count_up, 0, 0);
        expect(item, 0);
        if (cohort)
            expect(&items[4][i], lull_hazptr_cohort_retire(cohort, &items[4][i], count_up));
    }
    lull_hazptr_domain_cleanup(domain);
    for (size_t i = 0; i < OBJECTS; i++)
        REQUIRE(items[3][i].deletions == (i % 7 || i / 7 >= held));
    lull_hazptr_release_many(h, 20);
    lull_hazptr_cohort_destroy(cohort);
    lull_hazptr_domain_destroy(made);
}

static void use_everything(void)
{
    use_rcu();
    use_hazptr();
    lull_drain();
    for (size_t i = 0; i < LENGTH_OF(items) * OBJECTS; i++)
        REQUIRE(items[i / OBJECTS][i % OBJECTS].deletions ==
                items[i / OBJECTS][i % OBJECTS].expected);
    REQUIRE(!stats_now().pending);
}

/* More than use_everything() makes, as the first test checks. */
enum {
    MOST_ALLOCATIONS = 120
};

TEST(the_scenario_allocates_within_the_range_that_is_tried)
{
    use_everything();
    ck_assert_int_gt(allocations, 20);
    ck_assert_int_lt(allocations, MOST_ALLOCATIONS);
}

static void fail_each_in_turn(bool for_good)
{
    for (long number = 0; number < MOST_ALLOCATIONS; number++) {
        first_failure = number;
        last_failure = for_good ? __LONG_MAX__ : number;
        ck_assert_msg(passes_in_child(use_everything), "with allocation %ld failing", number);
    }
}

TEST(each_allocation_may_fail_once)
{
    fail_each_in_turn(false);
}

TEST(memory_may_run_out_for_good_at_each_allocation)
{
    fail_each_in_turn(true);
}

TEST_BOTH(a_failed_retire_leaves_the_object_and_errno)
{
    run_out();
    errno = EDOM;
    REQUIRE(scheme->retire(items, count_up) == -ENOMEM && !lull_hazptr_acquire() && errno == EDOM);
    last_failure = -1;
    scheme->flush();
    ck_assert_int_eq(items[0][0].deletions, 0);
}

/* A failed acquire goes round all of the thread's slots, and may stop at another block. */
TEST(a_slot_that_is_taken_after_a_failed_acquire_protects)
{
    static lull_hazptr *held[1 << 16];
    size_t count = 20000;

    ck_assert_int_eq(lull_hazptr_acquire_many(held, count), 0);
    run_out();
    while ((held[count] = lull_hazptr_acquire()))
        count++;
    last_failure = -1;
    lull_hazptr_release_many(held, count);
    for (int i = 0; i < 3; i++) {
        lull_hazptr_retire(&items[0][0], count_up);
        lull_hazptr_cleanup();
    }

    lull_hazptr *h = lull_hazptr_acquire();

    lull_hazptr_reset(h, &items[0][1]);
    lull_hazptr_retire(&items[0][1], count_up);
    lull_hazptr_cleanup();
    ck_assert_int_eq(items[0][1].deletions, 0);
}

/* A new section begins before the last one ends, for ever. */
TEST(overlapping_readers_without_memory_let_grace_periods_end)
{
    struct parked_reader readers[2];

    run_out();
    reader_park(&readers[0], NULL);
    for (int i = 1; i < 10; i++) {
        uint64_t cookie = lull_rcu_grace_start();

        reader_park(&readers[i % 2], NULL);
        ck_assert(!lull_rcu_grace_poll(cookie));
        reader_release(&readers[!(i % 2)]);
        ck_assert(lull_rcu_grace_poll(cookie));
    }
    reader_release(&readers[1]);
}

TEST(a_section_begun_without_memory_nests_with_one_begun_with_it)
{
    run_out();
    lull_rcu_lock();
    uint64_t cookie = lull_rcu_grace_start();

    last_failure = -1;
    lull_rcu_lock();
    lull_rcu_unlock();
    ck_assert(lull_rcu_locked() && !lull_rcu_grace_poll(cookie));
    lull_rcu_unlock();
    ck_assert(!lull_rcu_locked() && lull_rcu_grace_poll(cookie));
}

TEST(sections_without_memory_end_with_their_thread_and_at_fork)
{
    struct parked_reader reader;

    run_out();
    reader_park(&reader, NULL);
    ck_assert(passes_in_child(lull_rcu_synchronize));
    pthread_cancel(reader.thread);
    thread_join(reader.thread);
    ck_assert(lull_rcu_grace_poll(lull_rcu_grace_start()));
}

TEST_BOTH_WITH(intrusive_garbage_is_bounded_without_memory, .env = "LULL_MAX_PENDING=50")
{
    run_out();
    for (int i = 0; i < 2000; i++) {
        struct object *object = object_new();

        scheme->retire_node(&object->node, object, object_delete, 0, 0);
        REQUIRE(objects_made - objects_deleted <= 50);
    }
    scheme->flush();
}

static _Atomic bool is_locked = true;

static void delete_or_try_later(void *address)
{
    struct object *object = address;

    if (is_locked)
        scheme->retire_node(&object->node, object, delete_or_try_later, 0, 0);
    else
        object_delete(object);
}

TEST_BOTH_WITH(a_retire_returns_while_deleters_retire_themselves_without_memory,
               .env = "LULL_MAX_PENDING=50 LULL_STALL_TIMEOUT=20ms", .seconds = 20,
               .prints = "garbage limit")
{
    /* This starts a reclaimer, while that can be done. */
    REQUIRE(!scheme->retire(object_new(), object_delete));
    scheme->flush();
    run_out();
    for (int i = 0; i < 200; i++)
        delete_or_try_later(object_new());
    is_locked = false;
    while (objects_deleted != objects_made)
        scheme->flush();
}

/* The stack cannot grow without address space either. */
__attribute__((noinline)) static void grow_stack(void)
{
    volatile char stack[256 * 1024];

    for (size_t i = 0; i < sizeof(stack); i += 1024)
        stack[i] = 0;
}

/* And once with the kernel itself refusing. */
static void use_everything_with_no_address_space(void)
{
    grow_stack();
    REQUIRE(!setrlimit(RLIMIT_AS, &(struct rlimit){0, 0}));
    REQUIRE(lull_rcu_retire(items, count_up) == -ENOMEM);
    use_everything();
}

TEST(everything_works_when_mmap_really_fails)
{
    if (SANITIZED || emulated())
        test_skip("the sanitizer or emulator needs address space of its own");
    ck_assert(passes_in_child(use_everything_with_no_address_space));
}
