/*
 * Bytewise atomic copies on x86_64: words, SSE2, AVX2 or AVX-512, at any alignment. There is no
 * non-temporal store, which total store order does not cover.
 */
#include "arch/vector-loop.h"

#include <cpuid.h>
#include <immintrin.h>

/* A cache line to a turn. */
#define UNROLL 8

#define AVX2 __attribute__((target("avx2")))
#define AVX512 __attribute__((target("avx512f,avx512bw,bmi2")))
#define CPUID_7_ERMS (1U << 9)
#define LINE 64
#define ZMM sizeof(__m512i)

/* A short copy lasts a few cycles, and each taken branch or further fetch adds one. */
#define EXPECT(condition) __builtin_expect(condition, 1)
#define LINE_ALIGNED __attribute__((aligned(LINE)))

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

/* Whether the processor has enhanced rep movsb. Written once, at start-up. */
static _Atomic bool fast_strings;

/*
 * Once the two buffers outgrow the first-level cache, rep movsb wins, because it does not fetch the
 * lines that it overwrites. It loses again if dst is just ahead of src within a page.
 */
COPY_INLINE bool string_move_wins(const struct copy *copy)
{
    size_t lead = ((uintptr_t)copy->dst - (uintptr_t)copy->src) % 4096;

    return !EXPECT(copy->left < 24 * 1024) && (!lead || lead >= LINE) && fast_strings;
}

/* Whole lines, so it has no ragged end to write twice. It reorders only its own accesses. */
COPY_INLINE void move_lines(struct copy *copy)
{
    size_t n = copy->left - copy->left % LINE;

    copy->left -= n;
    __asm__ volatile("rep movsb" : "+D"(copy->dst), "+S"(copy->src), "+c"(n) : : "memory");
}

COPY_INLINE void *copy_avx2(void *dst, const void *src, size_t n, int order,
                            enum direction direction)
{
    struct copy copy = start(dst, src, n, order, direction);

    if (string_move_wins(&copy)) {
        move_fragment(&copy, -(uintptr_t)dst % LINE, LINE);
        move_lines(&copy);
    }
    move_vectors(&copy, 32, direction);
    return finish(dst, order, direction);
}

AVX2 LINE_ALIGNED static void *load_avx2(void *dst, const void *src, size_t n, int order)
{
    return copy_avx2(dst, src, n, order, LOAD);
}

AVX2 LINE_ALIGNED static void *store_avx2(void *dst, const void *src, size_t n, int order)
{
    return copy_avx2(dst, src, n, order, STORE);
}

/* At most one vector. Bytes that a mask leaves out are not read or written, and cannot fault. */
AVX512 COPY_INLINE void move_first(struct copy *copy, size_t n)
{
    __mmask64 mask = _bzhi_u64(UINT64_MAX, (unsigned)n);

    _mm512_mask_storeu_epi8(copy->dst, mask, _mm512_maskz_loadu_epi8(mask, copy->src));
    advance(copy, n);
}

AVX512 COPY_INLINE void move_whole(struct copy *copy, size_t count)
{
    MOVE_AS(__m512i, copy->dst, copy->src, count);
    advance(copy, count * ZMM);
}

/* `count` vectors, then one that ends where the buffer does. A store masks off the overlap. */
AVX512 COPY_INLINE void move_ending(struct copy *copy, size_t count, enum direction direction)
{
    __mmask64 old = _bzhi_u64(UINT64_MAX, (unsigned)((count + 1) * ZMM - copy->left));
    __m512i last = *(const volatile __m512i_u *)(copy->src + copy->left - ZMM);

    move_whole(copy, count);
    if (direction == LOAD)
        _mm512_storeu_si512(copy->dst + copy->left - ZMM, last);
    else
        _mm512_mask_storeu_epi8(copy->dst + copy->left - ZMM, ~old, last);
}

/* The last four vectors or less, of a buffer that has at least one. */
AVX512 COPY_INLINE void move_last(struct copy *copy, enum direction direction)
{
    if (EXPECT(copy->left <= 2 * ZMM)) {
        if (EXPECT(copy->left >= ZMM))
            move_ending(copy, 1, direction);
        else
            move_ending(copy, 0, direction);
    } else if (EXPECT(copy->left > 3 * ZMM)) {
        move_ending(copy, 3, direction);
    } else {
        move_ending(copy, 2, direction);
    }
}

AVX512 COPY_INLINE void *copy_avx512(void *dst, const void *src, size_t n, int order,
                                     enum direction direction)
{
    struct copy copy = start(dst, src, n, order, direction);

    if (!EXPECT(n >= ZMM)) {
        if (n)
            move_first(&copy, n);
    } else if (EXPECT(n <= 4 * ZMM)) {
        move_last(&copy, direction);
    } else if (EXPECT(n <= 8 * ZMM)) {
        move_whole(&copy, 4);
        move_last(&copy, direction);
    } else {
        move_first(&copy, ZMM - (uintptr_t)dst % ZMM);
        if (string_move_wins(&copy))
            move_lines(&copy);
        while (copy.left > 4 * ZMM)
            move_whole(&copy, 4);
        move_last(&copy, direction);
    }
    return finish(dst, order, direction);
}

AVX512 LINE_ALIGNED static void *load_avx512(void *dst, const void *src, size_t n, int order)
{
    return copy_avx512(dst, src, n, order, LOAD);
}

AVX512 LINE_ALIGNED static void *store_avx512(void *dst, const void *src, size_t n, int order)
{
    return copy_avx512(dst, src, n, order, STORE);
}

struct copier lull__fastest_copier(void)
{
    unsigned eax, ebx, ecx, edx;

    fast_strings = __get_cpuid_count(7, 0, &eax, &ebx, &ecx, &edx) && ebx & CPUID_7_ERMS;
    __builtin_cpu_init();
    /* VBMI2 marks Ice Lake, Zen 4 and later. 64-byte vectors lower earlier cores' clocks. */
    if (__builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("bmi2") &&
        __builtin_cpu_supports("avx512vbmi2"))
        return (struct copier){load_avx512, store_avx512};
    if (__builtin_cpu_supports("avx2"))
        return (struct copier){load_avx2, store_avx2};
    return (struct copier){load_sse2, store_sse2};
}
