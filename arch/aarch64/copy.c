/* Bytewise atomic copies on aarch64: words or Advanced SIMD, at any alignment. */
#include "arch/vector-loop.h"

/* An atomic access takes no offset, so a longer turn would save little. */
#define UNROLL 4

void *lull__load_words(void *dst, const void *src, size_t n, int order)
{
    return copy_words(dst, src, n, order, UNROLL, LOAD);
}

void *lull__store_words(void *dst, const void *src, size_t n, int order)
{
    return copy_words(dst, src, n, order, UNROLL, STORE);
}

static void *load_simd(void *dst, const void *src, size_t n, int order)
{
    return copy_vectors(dst, src, n, order, 16, LOAD);
}

static void *store_simd(void *dst, const void *src, size_t n, int order)
{
    return copy_vectors(dst, src, n, order, 16, STORE);
}

/* The Linux ABI requires Advanced SIMD. */
struct copier lull__fastest_copier(void)
{
    return (struct copier){load_simd, store_simd};
}
