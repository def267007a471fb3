/*
 * Bytewise atomic copies on x86_64: words, SSE2, AVX2 or AVX-512, at any alignment. There is no
 * non-temporal store, which total store order does not cover, and no rep movsb, which does not
 * promise to write each byte once.
 */
#include "arch/vector-loop.h"

#include <immintrin.h>

/* A cache line to a turn. */
#define UNROLL 8

#define AVX2 __attribute__((target("avx2")))
#define AVX512 __attribute__((target("avx512f,avx512bw,bmi2")))
#define ZMM sizeof(__m512i)

void *lull__load_words(void *dst, const void *src, size_t n, int order)
{
    return copy_words(dst, src, n, order, UNROLL, LOAD);
}

void *lull__store_words(void *dst, const void *src, size_t n, int order)
{
    return copy_words(dst, src, n, order, UNROLL, STORE);
}

static void *load_sse2(void *dst, const void *src, size_t n, int order)
{
    return copy_vectors(dst, src, n, order, 16, LOAD);
}

static void *store_sse2(void *dst, const void *src, size_t n, int order)
{
    return copy_vectors(dst, src, n, order, 16, STORE);
}

AVX2 static void *load_avx2(void *dst, const void *src, size_t n, int order)
{
    return copy_vectors(dst, src, n, order, 32, LOAD);
}

AVX2 static void *store_avx2(void *dst, const void *src, size_t n, int order)
{
    return copy_vectors(dst, src, n, order, 32, STORE);
}

AVX512 COPY_INLINE void move_zmm(struct copy *copy, size_t count)
{
    UNROLLED
    for (size_t i = 0; i < count; i++)
        MOVE_AS(copy->dst + i * ZMM, copy->src + i * ZMM, __m512i);
    advance(copy, count * ZMM);
}

/* The bytes that the mask leaves out are not read or written, and cannot fault. */
AVX512 COPY_INLINE void move_masked(struct copy *copy, size_t n)
{
    __mmask64 mask = _bzhi_u64(UINT64_MAX, (unsigned)n);

    _mm512_mask_storeu_epi8(copy->dst, mask, _mm512_maskz_loadu_epi8(mask, copy->src));
    advance(copy, n);
}

/* Masks make overlap needless and the fences are empty, so this serves both directions. */
AVX512 static void *copy_avx512(void *dst, const void *src, size_t n, int order)
{
    struct copy copy = {dst, src, n};
    size_t head = -(uintptr_t)dst % ZMM;

    (void)order;
    if (n >= 8 * ZMM && head)
        move_masked(&copy, head);
    while (copy.left >= VECTOR_UNROLL * ZMM)
        move_zmm(&copy, VECTOR_UNROLL);
    if (copy.left & 2 * ZMM)
        move_zmm(&copy, 2);
    if (copy.left & ZMM)
        move_zmm(&copy, 1);
    if (copy.left)
        move_masked(&copy, copy.left);
    return dst;
}

struct copier lull__fastest_copier(void)
{
    __builtin_cpu_init();
    /* VBMI2 marks Ice Lake, Zen 4 and later. Earlier cores lower their clock for 64-byte vectors.
     */
    if (__builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("bmi2") &&
        __builtin_cpu_supports("avx512vbmi2"))
        return (struct copier){copy_avx512, copy_avx512};
    if (__builtin_cpu_supports("avx2"))
        return (struct copier){load_avx2, store_avx2};
    return (struct copier){load_sse2, store_sse2};
}
