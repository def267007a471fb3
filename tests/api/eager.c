/* LULL_DEBUG=eager reclaims at the first legal instant, and troubles no correct program. */
#include "tests/harness/harness.h"
#include "tests/harness/objects.h"

#include <lull/cell.h>

#include <signal.h>
#include <stdlib.h>
#include <sys/time.h>
#include <unistd.h>

#define EAGER .env = "LULL_DEBUG=eager LULL_MAX_DELAY=1min"

static _Atomic int deleted, lines;

static void count_line(void *context, const char *line)
{
    (void)context, (void)line;
    lines++;
}

TEST_BOTH_WITH(an_object_that_nobody_reads_is_gone_when_its_retire_returns, EAGER)
{
    lull_safe_point();
    for (int i = 1; i <= 300; i++) {
        scheme->retire_sized(&deleted, count_up, 0, i % 2 ? LULL_RUN_ANYWHERE : 0);
        ck_assert_int_eq(deleted, i);
    }
}

TEST_WITH(an_object_goes_at_the_outermost_unlock_and_not_before, EAGER)
{
    lull_rcu_domain *domains[] = {lull_rcu_default_domain(), lull_rcu_domain_create()};

    for (int i = 0; i < 100; i++) {
        lull_rcu_domain *domain = domains[i % 2];

        lull_rcu_domain_lock(domain);
        lull_rcu_domain_lock(domain);
        lull_rcu_domain_retire(domain, &deleted, count_up);
        lull_rcu_domain_unlock(domain);
        ck_assert_int_eq(deleted, i);
        lull_rcu_domain_unlock(domain);
        ck_assert_int_eq(deleted, i + 1);
    }
}

TEST_WITH(it_goes_at_the_unlock_of_another_thread_too, EAGER)
{
    for (int i = 0; i < 20; i++) {
        struct parked_reader reader;

        reader_park(&reader, NULL);
        lull_rcu_retire(&deleted, count_up);
        sleep_ms(i);
        ck_assert_int_eq(deleted, i);
        reader_release(&reader);
        ck_assert_int_eq(deleted, i + 1);
    }
}

TEST_WITH(it_goes_at_the_end_of_the_last_guard, EAGER)
{
    lull_rcu_guard guards[3];

    lull_rcu_guard_begin(&guards[0]);
    lull_rcu_guard_begin(&guards[1]);
    lull_rcu_retire(&deleted, count_up);
    lull_rcu_guard_move(&guards[2], &guards[1]);
    lull_rcu_guard_end(&guards[0]);
    ck_assert_int_eq(deleted, 0);
    lull_rcu_guard_end(&guards[2]);
    ck_assert_int_eq(deleted, 1);
}

TEST_WITH(a_released_object_is_gone_after_the_next_retire, EAGER)
{
    static _Atomic int other;
    lull_hazptr *h = lull_hazptr_acquire();

    lull_hazptr_reset(h, &deleted);
    lull_hazptr_retire(&deleted, count_up);
    ck_assert_int_eq(deleted, 0);
    lull_hazptr_release(h);
    ck_assert(deleted || !SANITIZED_ADDRESSES);
    lull_rcu_retire(&other, count_up);
    ck_assert_int_eq(deleted, 1);
}

static void retire_a_child(void *unused)
{
    (void)unused;
    scheme->retire(&deleted, count_up);
}

TEST_BOTH_WITH(what_a_deleter_retires_goes_with_it, EAGER)
{
    for (int i = 1; i <= 1000; i++) {
        scheme->retire(NULL, retire_a_child);
        REQUIRE(deleted == i);
    }
}

static void retire_again(void *object)
{
    if (!deleted)
        scheme->retire(object, retire_again);
}

TEST_BOTH_WITH(an_endless_chain_does_not_keep_a_retire_from_returning, EAGER)
{
    scheme->retire(NULL, retire_again);
    scheme->retire(&deleted, count_up);
    ck_assert_int_eq(deleted, 1);
}

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

static void delete_under_the_lock(void *object)
{
    pthread_mutex_lock(&lock);
    object_delete(object);
    pthread_mutex_unlock(&lock);
}

/* At a quarter of a second for each, this would run out of time. */
TEST_BOTH_WITH(a_retire_under_a_lock_that_its_deleter_takes_is_not_reported, EAGER, .seconds = 40)
{
    lull_log_set(count_line, NULL);
    for (unsigned long i = 1; i <= 300; i++) {
        pthread_mutex_lock(&lock);
        lull_rcu_lock();
        scheme->retire(object_new(), delete_under_the_lock);
        scheme->retire(object_new(), delete_under_the_lock);
        lull_rcu_unlock();
        pthread_mutex_unlock(&lock);
        AWAIT(objects_deleted == 2 * i);
    }
    lull_drain();
    ck_assert_int_eq(lines, 0);
}

static void synchronize_and_count(void *counter)
{
    lull_rcu_synchronize();
    count_up(counter);
}

TEST_WITH(nor_is_a_retire_in_a_section_that_its_deleter_waits_for, EAGER)
{
    lull_log_set(count_line, NULL);
    lull_rcu_lock();
    lull_hazptr_retire(&deleted, synchronize_and_count);
    lull_rcu_unlock();
    lull_drain();
    ck_assert(deleted == 1 && !lines);
}

static _Atomic int interruptions;

static void read_briefly(int number)
{
    (void)number;
    lull_rcu_lock();
    for (double end = seconds_now() + 1e-4; seconds_now() < end;)
        continue;
    lull_rcu_unlock();
    interruptions++;
}

static void retire_until_interrupted(size_t index)
{
    (void)index;
    while (interruptions < 200)
        lull_rcu_retire(object_new(), object_delete);
}

TEST_WITH(a_signal_handler_may_read_while_its_thread_retires, EAGER)
{
    sigaction(SIGALRM, &(struct sigaction){.sa_handler = read_briefly}, NULL);
    setitimer(ITIMER_REAL, &(struct itimerval){{0, 2000}, {0, 2000}}, NULL);
    run_threads(2, retire_until_interrupted);
    setitimer(ITIMER_REAL, &(struct itimerval){{0, 0}, {0, 0}}, NULL);
    lull_drain();
    ck_assert_uint_eq(objects_deleted, objects_made);
}

TEST_WITH(without_reclaimers_an_object_goes_in_the_next_poll,
          .env = "LULL_DEBUG=eager LULL_MAX_DELAY=1min LULL_RECLAIMERS=0")
{
    lull_rcu_lock();
    lull_rcu_retire(&deleted, count_up);
    lull_rcu_unlock();
    ck_assert_int_eq(deleted, 0);
    ck_assert_int_eq(lull_poll(1), -1);
    ck_assert_int_eq(deleted, 1);
}

TEST_WITH(hazard_pointers_that_come_and_go_in_any_order_are_not_reported, EAGER)
{
    lull_hazptr *held[100] = {0};
    uint64_t seed = 1;

    lull_log_set(count_line, NULL);
    for (int round = 0; round < 20; round++) {
        lull_hazptr_domain *domain = lull_hazptr_domain_create(NULL);

        for (int i = 0; i < 1000; i++) {
            lull_hazptr **h = &held[random_next(&seed) % (1 + 5 * (size_t)round)];

            lull_hazptr_release(*h);
            REQUIRE((*h = lull_hazptr_domain_acquire(domain)));
            lull_hazptr_reset(*h, h);
        }
        for (size_t i = 0; i < LENGTH_OF(held); i++)
            REQUIRE(!held[i] || held[i]->lull_abi_value == (uintptr_t)&held[i]);
        lull_hazptr_release_many(held, LENGTH_OF(held));
        lull_hazptr_domain_destroy(domain);
    }
    lull_drain();
    ck_assert_int_eq(lines, 0);
}

static lull_cell *cell;

static void *hold_for_ever(void *handle)
{
    (void)handle;
    for (;;)
        pause();
    return NULL;
}

static void drain_silently(void)
{
    lull_drain();
    REQUIRE(!lines);
}

static lull_handle *hold_an_old_value(void)
{
    static lull_handle handle;

    lull_log_set(count_line, NULL);
    cell = lull_cell_create(&deleted, NULL, 0);
    REQUIRE(lull_cell_read(cell, &handle) && !lull_cell_store(cell, &lines));
    return &handle;
}

TEST_WITH(a_handle_that_a_running_thread_may_have_is_no_leak, EAGER)
{
    pthread_detach(thread_start(hold_for_ever, hold_an_old_value()));
    drain_silently();
}

TEST_WITH(a_handle_from_before_a_fork_is_no_leak_in_the_child, EAGER)
{
    if (SANITIZED || emulated())
        test_skip(
            "a sanitizer or emulator cannot start threads in the child of a threaded process");
    hold_an_old_value();
    ck_assert(passes_in_child(drain_silently));
}
