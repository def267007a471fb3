/* The bytewise copies beside libc's memcpy, on the same buffers. */
#include "copy.h"

#include "harness.h"

#include <lull/memcpy.h>

#include <stdatomic.h>
#include <stdio.h>
#include <string.h>

enum {
    LARGEST = 64 * 1024,
    PAGE = 4096
};

/* Offsets from a page boundary. Where dst is just past src, loads seem to hit recent stores. */
static const struct {
    size_t dst, src;
} placements[MOST_METRICS] = {{0, 0}, {128, 0}, {3, 3}, {45, 2}};

struct copier {
    void (*loop)(char *dst, const char *src, size_t n, size_t count);
};

/* The size is hidden from the compiler, so each copy is a call into a shared library. */
#define COPIER(name, copy)                                                                         \
    __attribute__((aligned(64))) static void name##_loop(char *dst, const char *src, size_t n,     \
                                                         size_t count)                             \
    {                                                                                              \
        for (; count; count--) {                                                                   \
            __asm__ volatile("" : "+r"(n) : : "memory");                                           \
            copy;                                                                                  \
        }                                                                                          \
    }                                                                                              \
    static const struct copier name = {name##_loop}

COPIER(libc, memcpy(dst, src, n));
COPIER(load, lull_memcpy_load(dst, src, n, memory_order_acquire));
COPIER(store, lull_memcpy_store(dst, src, n, memory_order_release));

static void measure_copy(const void *copier, long size, double *results)
{
    static _Alignas(PAGE) char dst[LARGEST + PAGE];
    static _Alignas(PAGE) char src[LARGEST + PAGE];
    size_t count = scaled((32 << 20) / ((size_t)size + 256));

    memset(src, 1, sizeof(src));
    for (size_t i = 0; i < MOST_METRICS; i++) {
        double start = nanoseconds();

        ((const struct copier *)copier)
            ->loop(dst + placements[i].dst, src + placements[i].src, (size_t)size, count);
        results[i] = (nanoseconds() - start) / (double)count;
    }
}

void run_copy_contests(void)
{
    static const long sizes[] = {64, 100, 128, 200, 256, 600, 1024, 4096, 16384, 25000, LARGEST};
    char name[24];

    for (size_t i = 0; i < LENGTH_OF(sizes); i++) {
        snprintf(name, sizeof(name), "copy-%ld", sizes[i]);
        harness_run(&(struct contest){
            name,
            "bytes; dst and src are this far into their pages",
            {"0 and 0 ns", "128 and 0 ns", "3 and 3 ns", "45 and 2 ns"},
            measure_copy,
            sizes[i],
            31,
            {{"memcpy", &libc}, {"lull_memcpy_load", &load}, {"lull_memcpy_store", &store}},
        });
    }
}
