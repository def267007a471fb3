/* Synchronized values: clause 5 of the TS. */
#include "tests/harness/harness.h"

#include <lull/synchronized.h>

#include <errno.h>
#include <stdlib.h>
#include <string.h>

typedef LULL_SYNCHRONIZED(long) account;

static long add(long amount, long *balance)
{
    return *balance += amount;
}

#define BALANCE(of) lull_synchronized_apply(add, 0, of)

static void transfer(long amount, long *from, long *to)
{
    *from -= amount;
    *to += amount;
}

struct person {
    char name[8];
    int age;
};

static struct person describe(const char *name, struct person *person, const double *years,
                              char (*initials)[3])
{
    memcpy(person->name, name, strlen(name) + 1);
    person->age += (int)*years;
    person->name[0] = (*initials)[1];
    return *person;
}

TEST(apply_passes_values_of_different_types_and_returns_the_result)
{
    static LULL_SYNCHRONIZED(struct person) person = LULL_SYNCHRONIZED_INIT({"", .age = 30});
    static LULL_SYNCHRONIZED(double) years = LULL_SYNCHRONIZED_INIT(6.0);
    static LULL_SYNCHRONIZED(char[3]) initials = LULL_SYNCHRONIZED_INIT("XA");
    struct person result = lull_synchronized_apply(describe, "ada", &person, &years, &initials);

    ck_assert_str_eq(result.name, "Ada");
    ck_assert_int_eq(result.age, 36);
}

TEST(a_value_on_the_heap_is_ready_once_zeroed_or_assigned)
{
    account *two = calloc(2, sizeof(*two));

    REQUIRE(two);
    two[1] = (account)LULL_SYNCHRONIZED_INIT(5);
    lull_synchronized_apply(transfer, 2, &two[1], &two[0]);
    ck_assert_int_eq(BALANCE(&two[0]), 2);
    ck_assert_int_eq(BALANCE(&two[1]), 3);
    free(two);
}

enum {
    ACCOUNTS = 8,
    THREADS = 4,
    TRANSFERS = 50000,
};

static account bank[ACCOUNTS];

static long digits(long base, long *a, long *b, long *c, long *d, long *e, long *f, long *g,
                   long *h)
{
    long *each[] = {a, b, c, d, e, f, g, h};
    long number = 0;

    for (size_t i = 0; i < LENGTH_OF(each); i++)
        number = number * base + *each[i];
    return number;
}

/* With a base of 1, the total. */
static long audit(long base)
{
    account *next = bank;

    return lull_synchronized_apply(digits, base, next++, next++, next++, next++, next++, next++,
                                   next++, next++);
}

TEST(eight_values_are_evaluated_once_and_passed_in_order)
{
    for (long i = 0; i < ACCOUNTS; i++)
        lull_synchronized_apply(add, i + 1, &bank[i]);
    ck_assert_int_eq(audit(10), 12345678);
}

TEST(the_context_is_evaluated_before_the_lock_is_taken)
{
    account one = LULL_SYNCHRONIZED_INIT(21);

    ck_assert_int_eq(lull_synchronized_apply(add, BALANCE(&one), &one), 42);
}

static void split(long amount, long *from, long *first, long *second)
{
    transfer(amount, from, first);
    transfer(amount, from, second);
}

static _Atomic long expected[ACCOUNTS];

static void trade(size_t index)
{
    uint64_t seed = index;
    long moved[ACCOUNTS] = {0};

    errno = EDOM;
    for (long i = 0; i < TRANSFERS; i++) {
        /* Half of the threads go round the ring one way, and half the other. */
        size_t step = index % 2 ? 1 : ACCOUNTS - 1;
        size_t a = random_next(&seed) % ACCOUNTS;
        size_t b = (a + step) % ACCOUNTS;
        size_t c = (b + step) % ACCOUNTS;

        lull_synchronized_apply(transfer, i, &bank[a], &bank[b]);
        transfer(i, &moved[a], &moved[b]);
        lull_synchronized_apply(split, 1, &bank[c], &bank[a], &bank[b]);
        split(1, &moved[c], &moved[a], &moved[b]);
        REQUIRE(i % 16 || audit(1) == 0);
    }
    REQUIRE(errno == EDOM);
    for (size_t i = 0; i < ACCOUNTS; i++)
        expected[i] += moved[i];
}

TEST(transfers_in_opposing_orders_keep_the_total)
{
    run_threads(THREADS, trade);
    ck_assert_int_eq(audit(1), 0);
    for (size_t i = 0; i < ACCOUNTS; i++)
        ck_assert_int_eq(BALANCE(&bank[i]), expected[i]);
}

static void *transfer_within_pair(void *first)
{
    account *pair = first;

    lull_synchronized_apply(transfer, 1, &pair[0], &pair[1]);
    return NULL;
}

/* The caller holds one of the pair, and `other` is the other. */
static pthread_t use_the_other_while_a_thread_waits(account *other, const long *held)
{
    pthread_t waiter = thread_start(transfer_within_pair, other - (other - bank) % 2);

    linger();
    lull_synchronized_apply(add, 10, other);
    REQUIRE(*held == 0);
    return waiter;
}

TEST(a_call_that_waits_holds_none_of_its_values)
{
    thread_join(lull_synchronized_apply(use_the_other_while_a_thread_waits, &bank[1], &bank[0]));
    thread_join(lull_synchronized_apply(use_the_other_while_a_thread_waits, &bank[2], &bank[3]));
    ck_assert_int_eq(BALANCE(&bank[1]), 11);
    ck_assert_int_eq(BALANCE(&bank[2]), 9);
}

TEST_WITH(naming_a_value_twice_aborts, .aborts = "values 1 and 3 are the same")
{
    lull_synchronized_apply(split, 1, &bank[0], &bank[1], &bank[0]);
}

static void reenter(account *same, const long *balance)
{
    lull_synchronized_apply(transfer, *balance, &bank[1], same);
}

TEST_WITH(reentering_a_value_aborts, .aborts = "this thread already holds value 2")
{
    lull_synchronized_apply(reenter, &bank[0], &bank[0]);
}
