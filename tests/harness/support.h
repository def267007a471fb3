/* Threads, time and randomness for tests. */
#ifndef TESTS_SUPPORT_H
#define TESTS_SUPPORT_H

#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifndef __has_feature
#define __has_feature(name) 0
#endif
#if defined(__SANITIZE_THREAD__) || __has_feature(thread_sanitizer)
#define SANITIZED_THREADS 1
#else
#define SANITIZED_THREADS 0
#endif
#if defined(__SANITIZE_ADDRESS__) || __has_feature(address_sanitizer)
#define SANITIZED_ADDRESSES 1
#else
#define SANITIZED_ADDRESSES 0
#endif
#define SANITIZED (SANITIZED_THREADS || SANITIZED_ADDRESSES)

#define LENGTH_OF(array) (sizeof(array) / sizeof(*(array)))

/*
 * An assertion for where ck_assert() cannot go: other threads, deleters, signal handlers, forked
 * children and hot loops.
 */
#define REQUIRE(condition)                                                                         \
    ((condition) ? (void)0 : requirement_failed(__FILE__, __LINE__, #condition))
_Noreturn void requirement_failed(const char *file, int line, const char *condition);

/* Wait for a condition, without calling lull. Only a hang takes as long as the limit. */
#define AWAIT(condition)                                                                           \
    do {                                                                                           \
        double deadline_ = seconds_now() + 30;                                                     \
        for (; !(condition); sleep_ms(1))                                                          \
            if (seconds_now() > deadline_)                                                         \
                requirement_failed(__FILE__, __LINE__, "in the end, " #condition);                 \
    } while (0)

/* Give something that must not happen ample time to happen. */
void linger(void);

double seconds_now(void);
void sleep_ms(long ms);

pthread_t thread_start(void *(*body)(void *), void *arg);
void *thread_join(pthread_t thread);

/* Run body(0) to body(count - 1), each on a thread, and join them. */
void run_threads(size_t count, void (*body)(size_t index));

/* The next number of the sequence that *seed stands in. */
uint64_t random_next(uint64_t *seed);

/* Whether this program runs under qemu-user. */
bool emulated(void);

#endif
