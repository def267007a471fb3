/* The few assertions of Check's that the tests use, for targets where it is not packaged. */
#ifndef TESTS_ASSERTIONS_H
#define TESTS_ASSERTIONS_H

#include <stdint.h>
#include <string.h>

_Noreturn void test_fail(const char *file, int line, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

#define ck_abort_msg(...) test_fail(__FILE__, __LINE__, __VA_ARGS__)
#define ck_assert_msg(condition, ...) ((condition) ? (void)0 : ck_abort_msg(__VA_ARGS__))
#define ck_assert(condition) ck_assert_msg(condition, "%s", #condition)

#define ASSERT_RELATION(type, format, a, op, b)                                                    \
    do {                                                                                           \
        type left_ = (a);                                                                          \
        type right_ = (b);                                                                         \
        ck_assert_msg(left_ op right_, "%s: " format " against " format, #a " " #op " " #b, left_, \
                      right_);                                                                     \
    } while (0)

#define ck_assert_int_eq(a, b) ASSERT_RELATION(intmax_t, "%jd", a, ==, b)
#define ck_assert_int_ne(a, b) ASSERT_RELATION(intmax_t, "%jd", a, !=, b)
#define ck_assert_int_ge(a, b) ASSERT_RELATION(intmax_t, "%jd", a, >=, b)
#define ck_assert_int_gt(a, b) ASSERT_RELATION(intmax_t, "%jd", a, >, b)
#define ck_assert_int_le(a, b) ASSERT_RELATION(intmax_t, "%jd", a, <=, b)
#define ck_assert_int_lt(a, b) ASSERT_RELATION(intmax_t, "%jd", a, <, b)
#define ck_assert_uint_eq(a, b) ASSERT_RELATION(uintmax_t, "%ju", a, ==, b)
#define ck_assert_uint_ge(a, b) ASSERT_RELATION(uintmax_t, "%ju", a, >=, b)
#define ck_assert_uint_gt(a, b) ASSERT_RELATION(uintmax_t, "%ju", a, >, b)
#define ck_assert_uint_le(a, b) ASSERT_RELATION(uintmax_t, "%ju", a, <=, b)
#define ck_assert_ptr_eq(a, b) ASSERT_RELATION(const void *, "%p", a, ==, b)
#define ck_assert_ptr_ne(a, b) ASSERT_RELATION(const void *, "%p", a, !=, b)
#define ck_assert_ptr_null(p) ck_assert_ptr_eq(p, NULL)
#define ck_assert_str_eq(a, b) ck_assert_msg(!strcmp(a, b), "\"%s\" is not \"%s\"", a, b)

#endif
