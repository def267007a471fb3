/*
 * Synchronized values: a value and its lock in one object, which hands the value out only while the
 * lock is held. See lull_synchronized(3).
 *
 *     typedef LULL_SYNCHRONIZED(long) account;
 *     account alice = LULL_SYNCHRONIZED_INIT(100), bob = LULL_SYNCHRONIZED_INIT(0);
 *
 *     bool pay(long amount, long *from, long *to);
 *     bool paid = lull_synchronized_apply(pay, 30, &alice, &bob);
 */
#ifndef LULL_SYNCHRONIZED_H
#define LULL_SYNCHRONIZED_H

#include <lull/abi.h>

#include <pthread.h>

LULL_ABI_BEGIN

struct lull_abi_mutex {
    pthread_mutex_t mutex;
    const void *owner; /* written by the holder */
};

/*
 * The type of a T with a lock, and the initialiser of one, given that of the T. All zero is also
 * ready for use. It needs no destroying, and must not be copied or moved once it is shared.
 */
#define LULL_SYNCHRONIZED(...)                                                                     \
    struct {                                                                                       \
        struct lull_abi_mutex lull_abi_lock;                                                       \
        __typeof__(__VA_ARGS__) lull_abi_guarded;                                                  \
    }
/* clang-format off */
#define LULL_SYNCHRONIZED_INIT(...) {{PTHREAD_MUTEX_INITIALIZER, LULL_ABI_NULL}, __VA_ARGS__}
/* clang-format on */

/*
 * R lull_synchronized_apply(R function(C, T1 *, T2 *, ...), C context,
 *                           LULL_SYNCHRONIZED(T1) *value1, LULL_SYNCHRONIZED(T2) *value2, ...)
 *
 * Lock one to eight values, call function(context, pointer to each), unlock them, and return what
 * it returned. It never waits while it holds one of them, so their order does not matter. All the
 * types are the caller's, and are checked. Each argument is evaluated once, and all but `function`
 * before any lock is taken.
 *
 * Context:  blocks. Any thread, read section or deleter; not a signal handler. Aborts if a value is
 *           named twice, or if this thread is already inside a function applied to it.
 * Ordering: as locking and unlocking a mutex for each value.
 */
#define lull_synchronized_apply(function, context, ...)                                            \
    LULL_ABI_APPLY(LULL_ABI_JOIN(lull_abi_apply, LULL_ABI_UNIQUE), function, context, __VA_ARGS__)

/* `array` holds pointers to struct lull_abi_mutex, and ends with a null one. */
LULL_ABI_EXPORT void lull_abi_synchronized_lock(void *array);
LULL_ABI_EXPORT void lull_abi_synchronized_unlock(void *array);

/* Each variable's name begins with `id`, so that one call can be an argument of another. */
#define LULL_ABI_APPLY(id, function, context, ...)                                                 \
    __extension__({                                                                                \
        LULL_ABI_AUTO LULL_ABI_JOIN(id, _context) = (context);                                     \
        LULL_ABI_EACH(LULL_ABI_EVALUATE, id, __VA_ARGS__)                                          \
        __attribute__((cleanup(lull_abi_synchronized_unlock))) struct lull_abi_mutex *id[] = {     \
            LULL_ABI_EACH(LULL_ABI_LOCK_OF, id, __VA_ARGS__) LULL_ABI_NULL};                       \
        lull_abi_synchronized_lock(id);                                                            \
        (function)(LULL_ABI_JOIN(id, _context) LULL_ABI_EACH(LULL_ABI_GUARDED, id, __VA_ARGS__));  \
    })
#define LULL_ABI_EVALUATE(name, value) LULL_ABI_AUTO name = (value);
#define LULL_ABI_LOCK_OF(name, value) &(name)->lull_abi_lock,
#define LULL_ABI_GUARDED(name, value) , &(name)->lull_abi_guarded

#ifdef __cplusplus
#define LULL_ABI_AUTO auto
#else
#define LULL_ABI_AUTO __auto_type
#endif

/* m(a name of its own, value) for each value. */
#define LULL_ABI_EACH(m, id, ...)                                                                  \
    LULL_ABI_JOIN(LULL_ABI_EACH_,                                                                  \
                  LULL_ABI_COUNT(__VA_ARGS__, 9, 9, 9, 9, 8, 7, 6, 5, 4, 3, 2, 1, 0))              \
    (m, id, __VA_ARGS__)
#define LULL_ABI_COUNT(a, b, c, d, e, f, g, h, i, j, k, l, count, ...) count
#define LULL_ABI_EACH_1(m, id, v) m(id##_1, v)
#define LULL_ABI_EACH_2(m, id, v, ...) m(id##_2, v) LULL_ABI_EACH_1(m, id, __VA_ARGS__)
#define LULL_ABI_EACH_3(m, id, v, ...) m(id##_3, v) LULL_ABI_EACH_2(m, id, __VA_ARGS__)
#define LULL_ABI_EACH_4(m, id, v, ...) m(id##_4, v) LULL_ABI_EACH_3(m, id, __VA_ARGS__)
#define LULL_ABI_EACH_5(m, id, v, ...) m(id##_5, v) LULL_ABI_EACH_4(m, id, __VA_ARGS__)
#define LULL_ABI_EACH_6(m, id, v, ...) m(id##_6, v) LULL_ABI_EACH_5(m, id, __VA_ARGS__)
#define LULL_ABI_EACH_7(m, id, v, ...) m(id##_7, v) LULL_ABI_EACH_6(m, id, __VA_ARGS__)
#define LULL_ABI_EACH_8(m, id, v, ...) m(id##_8, v) LULL_ABI_EACH_7(m, id, __VA_ARGS__)
#define LULL_ABI_EACH_9(...) _Pragma("GCC error \"lull_synchronized_apply takes at most 8 values\"")

LULL_ABI_END

#endif
