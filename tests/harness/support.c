#include "support.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

void requirement_failed(const char *file, int line, const char *condition)
{
    dprintf(STDERR_FILENO, "%s:%d: required: %s\n", file, line, condition);
    _exit(EXIT_FAILURE);
}

double seconds_now(void)
{
    struct timespec now;

    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}

void sleep_ms(long ms)
{
    struct timespec left = {ms / 1000, ms % 1000 * 1000000};

    while (nanosleep(&left, &left) && errno == EINTR)
        continue;
}

void linger(void)
{
    sleep_ms(60);
}

pthread_t thread_start(void *(*body)(void *), void *arg)
{
    pthread_t thread;

    REQUIRE(!pthread_create(&thread, NULL, body, arg));
    return thread;
}

void *thread_join(pthread_t thread)
{
    void *result;

    REQUIRE(!pthread_join(thread, &result));
    return result;
}

struct numbered {
    pthread_t thread;
    void (*body)(size_t index);
    size_t index;
};

static void *run_numbered(void *arg)
{
    struct numbered *numbered = arg;

    numbered->body(numbered->index);
    return NULL;
}

void run_threads(size_t count, void (*body)(size_t index))
{
    struct numbered *threads = calloc(count, sizeof(*threads));

    REQUIRE(threads);
    for (size_t i = 0; i < count; i++) {
        threads[i].body = body;
        threads[i].index = i;
        threads[i].thread = thread_start(run_numbered, &threads[i]);
    }
    for (size_t i = 0; i < count; i++)
        thread_join(threads[i].thread);
    free(threads);
}

/* SplitMix64. */
uint64_t random_next(uint64_t *seed)
{
    uint64_t z = *seed += 0x9e3779b97f4a7c15;

    z = (z ^ z >> 30) * 0xbf58476d1ce4e5b9;
    z = (z ^ z >> 27) * 0x94d049bb133111eb;
    return z ^ z >> 31;
}

bool emulated(void)
{
    const char *emulator = getenv("TEST_EMULATOR");

    return emulator && *emulator;
}
