/*
 * The speed of the bytewise copies as a fraction of libc's memcpy: above 1, lull is the faster.
 *
 * The three take turns on the same buffers, and each figure is the median of the rounds' ratios, so
 * a change of clock speed or a neighbour's load hits both sides alike.
 */
#include <lull/memcpy.h>

#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#define LENGTH_OF(array) (sizeof(array) / sizeof(*(array)))

enum {
    ROUNDS = 31,
    LARGEST = 64 * 1024,
    PAGE = 4096,
};

static const size_t sizes[] = {64,   100,  128,  160,  200,   256,   320,   500,   512,    600,
                               1024, 2048, 4096, 8192, 16384, 24000, 25000, 32768, LARGEST};

/* Offsets from a page boundary. Where dst is just past src, loads seem to hit recent stores. */
static const struct placement {
    const char *name;
    size_t dst, src;
} placements[] = {
    {"aligned", 0, 0}, {"dst +2048", PAGE / 2, 0}, {"dst +128", 128, 0},
    {"both +3", 3, 3}, {"dst +1, src +6", 1, 6},   {"dst +45, src +2", 45, 2},
};

static double now(void)
{
    struct timespec time;

    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec + (double)time.tv_nsec * 1e-9;
}

/* The size is hidden from the compiler, so each copy is a call into a shared library. */
#define TIMER(name, copy)                                                                          \
    __attribute__((noinline, aligned(64))) static double name(char *dst, const char *src,          \
                                                              size_t n)                            \
    {                                                                                              \
        double start = now();                                                                      \
                                                                                                   \
        for (size_t i = (32 << 20) / (n + 256); i; i--) {                                          \
            __asm__ volatile("" : "+r"(n) : : "memory");                                           \
            copy;                                                                                  \
        }                                                                                          \
        return now() - start;                                                                      \
    }

TIMER(time_libc, memcpy(dst, src, n))
TIMER(time_load, lull_memcpy_load(dst, src, n, memory_order_acquire))
TIMER(time_store, lull_memcpy_store(dst, src, n, memory_order_release))

static int by_value(const void *a, const void *b)
{
    double x = *(const double *)a;
    double y = *(const double *)b;

    return (x > y) - (x < y);
}

static double median(double *ratios)
{
    qsort(ratios, ROUNDS, sizeof(*ratios), by_value);
    return ratios[ROUNDS / 2];
}

static void compare(char *dst, const char *src, size_t n)
{
    double load[ROUNDS];
    double store[ROUNDS];

    for (int round = 0; round < ROUNDS; round++) {
        double load_time = time_load(dst, src, n);
        double libc_time = time_libc(dst, src, n);

        load[round] = libc_time / load_time;
        store[round] = libc_time / time_store(dst, src, n);
    }
    printf("  %9.2f %5.2f", median(load), median(store));
}

int main(void)
{
    static _Alignas(PAGE) char dst[LARGEST + PAGE];
    static _Alignas(PAGE) char src[LARGEST + PAGE];

    memset(src, 1, sizeof(src));
    printf("%6s", "");
    for (size_t i = 0; i < LENGTH_OF(placements); i++)
        printf("  %15s", placements[i].name);
    printf("\n%6s", "bytes");
    for (size_t i = 0; i < LENGTH_OF(placements); i++)
        printf("  %9s %5s", "load", "store");
    for (size_t size = 0; size < LENGTH_OF(sizes); size++) {
        printf("\n%6zu", sizes[size]);
        for (size_t i = 0; i < LENGTH_OF(placements); i++)
            compare(dst + placements[i].dst, src + placements[i].src, sizes[size]);
    }
    printf("\n");
    return 0;
}
