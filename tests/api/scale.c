/*
 * Cost is linear in threads, hazard pointers, domains and cohorts. Each case runs at a tenth of its
 * size and then whole, each in a child. Ten times the size may cost at most forty times as much,
 * where a quadratic algorithm would cost a hundred. Time is CPU time, and the least of a few tries.
 */
#include "tests/harness/harness.h"
#include "tests/harness/objects.h"

#include <stdlib.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

enum {
    TRIES = 3,
    ALLOWED_GROWTH = 40
};

static _Atomic int deleted;

struct cost {
    double seconds;
    long kib;
};

static struct cost cost_of(void (*work)(size_t), size_t size)
{
    struct cost cost = {0};
    int ends[2];
    int status;

    REQUIRE(!pipe(ends));
    if (!fork()) {
        long before = status_field(0, "VmRSS:");
        clock_t start = clock();

        work(size);
        cost.seconds = (double)(clock() - start) / CLOCKS_PER_SEC;
        cost.kib = status_field(0, "VmHWM:") - before;
        _exit(write(ends[1], &cost, sizeof(cost)) != sizeof(cost));
    }
    ck_assert(wait(&status) > 0 && !status && read(ends[0], &cost, sizeof(cost)) == sizeof(cost));
    close(ends[0]);
    close(ends[1]);
    return cost;
}

static void expect_linear(void (*work)(size_t), size_t size, double most_kib_each)
{
    struct cost small = cost_of(work, size / 10);
    struct cost large = cost_of(work, SANITIZED ? size / 4 : size);

    /* A sanitizer's own costs are not linear, so there it only has to work. */
    if (SANITIZED)
        return;
    for (int try = 1; try < TRIES; try++) {
        double seconds = cost_of(work, size).seconds;

        large.seconds = seconds < large.seconds ? seconds : large.seconds;
    }
    ck_assert_msg(large.seconds < ALLOWED_GROWTH * (small.seconds + 0.001), "%g s against %g s",
                  large.seconds, small.seconds);
    ck_assert_msg((double)large.kib < 2048 + most_kib_each * (double)size, "%ld KiB", large.kib);
}

static pthread_barrier_t everyone;

static void be_one_of_many(size_t index)
{
    lull_hazptr *h = lull_hazptr_acquire();

    lull_hazptr_reset(h, &index);
    lull_rcu_lock();
    REQUIRE(!lull_rcu_retire(&deleted, count_up) && !lull_hazptr_retire(&deleted, count_up));
    lull_rcu_unlock();
    pthread_barrier_wait(&everyone);
    if (!index) {
        lull_rcu_synchronize();
        lull_rcu_barrier();
        lull_hazptr_cleanup();
    }
    pthread_barrier_wait(&everyone);
    lull_hazptr_release(h);
}

static void many_threads(size_t count)
{
    pthread_barrier_init(&everyone, NULL, (unsigned)count);
    run_threads(count, be_one_of_many);
    REQUIRE(deleted == 2 * (int)count);
}

TEST(two_thousand_threads)
{
    struct rlimit processes;

    if (!getrlimit(RLIMIT_NPROC, &processes) && processes.rlim_cur < 4000)
        test_skip("RLIMIT_NPROC is too low");
    /* Most of that is the thread's own stack, in pages of up to 64 KiB. */
    expect_linear(many_threads, 2000, 16 + (double)sysconf(_SC_PAGESIZE) / 256);
}

static void many_hazard_pointers(size_t count)
{
    lull_hazptr **h = calloc(count, sizeof(*h));
    _Atomic int *objects = calloc(count, sizeof(*objects));

    REQUIRE(!lull_hazptr_acquire_many(h, count));
    /* With all the rest held, finding a slot must still be quick. */
    for (size_t i = 0; i < count; i++) {
        lull_hazptr_release(h[i * 7 % count]);
        h[i * 7 % count] = lull_hazptr_acquire();
    }
    for (size_t i = 0; i < count; i++)
        lull_hazptr_reset(h[i], &objects[i]);
    for (size_t i = 0; i < count; i++)
        REQUIRE(!lull_hazptr_retire(&objects[i], count_up));
    lull_hazptr_release_many(h, count / 2);
    lull_hazptr_cleanup();
    for (size_t i = 0; i < count; i++)
        REQUIRE(objects[i] == (i < count / 2));
    free(h);
}

TEST(a_hundred_thousand_hazard_pointers)
{
    expect_linear(many_hazard_pointers, 100000, 0.2);
}

static void *owners[10000];

static void many_rcu_domains(size_t count)
{
    for (size_t i = 0; i < count; i++) {
        owners[i] = lull_rcu_domain_create();
        lull_rcu_domain_lock(owners[i]);
        REQUIRE(!lull_rcu_domain_retire(owners[i], &deleted, count_up));
        lull_rcu_domain_unlock(owners[i]);
    }
    for (size_t i = 0; i < count; i++)
        lull_rcu_domain_destroy(owners[i]);
    REQUIRE(deleted == (int)count);
}

TEST(ten_thousand_rcu_domains)
{
    expect_linear(many_rcu_domains, LENGTH_OF(owners), 8);
}

static void many_hazptr_domains(size_t count)
{
    for (size_t i = 0; i < count; i++) {
        owners[i] = lull_hazptr_domain_create(NULL);
        lull_hazptr_release(lull_hazptr_domain_acquire(owners[i]));
        REQUIRE(!lull_hazptr_domain_retire(owners[i], &deleted, count_up));
    }
    for (size_t i = 0; i < count; i++)
        lull_hazptr_domain_destroy(owners[i]);
    REQUIRE(deleted == (int)count);
}

TEST(ten_thousand_hazard_pointer_domains)
{
    expect_linear(many_hazptr_domains, LENGTH_OF(owners), 8);
}

static void many_cohorts(size_t count)
{
    for (size_t i = 0; i < count; i++) {
        owners[i] = lull_hazptr_cohort_create(lull_hazptr_default_domain());
        REQUIRE(!lull_hazptr_cohort_retire(owners[i], &deleted, count_up));
    }
    for (size_t i = 0; i < count; i++)
        lull_hazptr_cohort_destroy(owners[i]);
    REQUIRE(deleted == (int)count);
}

TEST(ten_thousand_cohorts)
{
    expect_linear(many_cohorts, LENGTH_OF(owners), 8);
}

static void one_after_another(size_t count)
{
    for (size_t i = 0; i < count / 10; i++) {
        many_rcu_domains(1);
        deleted = 0;
        many_hazptr_domains(1);
        deleted = 0;
        many_cohorts(1);
        deleted = 0;
    }
}

TEST(destroyed_domains_and_cohorts_take_no_lasting_memory)
{
    expect_linear(one_after_another, 30000, 0);
}
