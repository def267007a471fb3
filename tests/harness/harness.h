/*
 * The test harness. A test program is a file of
 *
 *     TEST(named_for_the_promise_it_checks) { ck_assert(...); }
 *     TEST_WITH(another, .env = "LULL_BATCH=4 LULL_NUMA=off", .aborts = "part of a line") { ... }
 *
 * Each test runs in a process of its own, under Check, or under a small built-in runner where Check
 * is not packaged. Both print TAP. Arguments select tests by name.
 */
#ifndef TESTS_HARNESS_H
#define TESTS_HARNESS_H

#ifdef HAVE_CHECK
#include <check.h>
#else
#include "assertions.h"
#endif

#include "support.h"

struct test {
    const char *name;
    void (*body)(void);
    const char *env;    /* NAME=value words that the test's process starts with */
    const char *aborts; /* the test must abort, with this in a line on stderr */
    const char *prints; /* the test must pass, with this on stderr */
    int seconds;        /* the time allowed, if not the usual minute */
    struct test *next;
};

void test_register(struct test *test);

/* The argv of the test's process. */
extern char **test_arguments;

/* End the test as skipped, because this machine cannot run it. */
_Noreturn void test_skip(const char *reason);

#define TEST_WITH(id, ...)                                                                         \
    static void id(void);                                                                          \
    __attribute__((constructor)) static void register_##id(void)                                   \
    {                                                                                              \
        static struct test test = {.name = #id, .body = id, __VA_ARGS__};                          \
        test_register(&test);                                                                      \
    }                                                                                              \
    static void id(void)

#define TEST(id) TEST_WITH(id, .seconds = 0)

#endif
