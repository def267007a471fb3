/*
 * The loop that the architectures share: smaller pieces up to a word boundary of the shared buffer,
 * whole words, then smaller pieces again. Each access to that buffer is an aligned relaxed atomic.
 * The caller's own buffer lies as it happens to, and is accessed plainly.
 *
 * Everything is inlined, and each `direction`, `size` and `unroll` is a constant.
 */
#ifndef LULL_ARCH_WORD_LOOP_H
#define LULL_ARCH_WORD_LOOP_H

#include "copy.h"
#include "ordering.h"

#define COPY_INLINE static inline __attribute__((always_inline))
#define WORD sizeof(uint64_t)

/* clang needs no hint, and would act on one before inlining had made the count a constant. */
#ifdef __clang__
#define UNROLLED
#else
#define UNROLLED _Pragma("GCC unroll 8")
#endif

typedef uint16_t any16 __attribute__((may_alias));
typedef uint32_t any32 __attribute__((may_alias));
typedef uint64_t any64 __attribute__((may_alias));

enum direction {
    LOAD,
    STORE
};

/* What remains to be copied. */
struct copy {
    unsigned char *dst;
    const unsigned char *src;
    size_t left;
};

COPY_INLINE void advance(struct copy *copy, size_t size)
{
    copy->dst += size;
    copy->src += size;
    copy->left -= size;
}

/* A release copy is one fence and then relaxed stores. Pairs with an acquire copy's finish(). */
COPY_INLINE struct copy start(void *dst, const void *src, size_t n, int order,
                              enum direction direction)
{
    if (direction == STORE && order == __ATOMIC_RELEASE)
        LULL_ABI_FENCE_RELEASE();
    return (struct copy){dst, src, n};
}

/* An acquire copy is relaxed loads and then one fence. */
COPY_INLINE void *finish(void *dst, int order, enum direction direction)
{
    if (direction == LOAD && order == __ATOMIC_ACQUIRE)
        LULL_ABI_FENCE_ACQUIRE();
    return dst;
}

COPY_INLINE uint64_t load_shared(const void *p, size_t size)
{
    switch (size) {
    case 1:
        return __atomic_load_n((const unsigned char *)p, __ATOMIC_RELAXED);
    case 2:
        return __atomic_load_n((const any16 *)p, __ATOMIC_RELAXED);
    case 4:
        return __atomic_load_n((const any32 *)p, __ATOMIC_RELAXED);
    default:
        return __atomic_load_n((const any64 *)p, __ATOMIC_RELAXED);
    }
}

COPY_INLINE void store_shared(void *p, uint64_t value, size_t size)
{
    if (size == 1)
        LULL_ABI_STORE_RELAXED((unsigned char *)p, (unsigned char)value);
    else if (size == 2)
        LULL_ABI_STORE_RELAXED((any16 *)p, (uint16_t)value);
    else if (size == 4)
        LULL_ABI_STORE_RELAXED((any32 *)p, (uint32_t)value);
    else
        LULL_ABI_STORE_RELAXED((any64 *)p, value);
}

/* A whole word of the caller's buffer must be as aligned as the architecture asks. */
#define OWN(p, size) ((size) == WORD ? __builtin_assume_aligned(p, LULL_ABI_WORD_ALIGNMENT) : (p))

/* A piece travels in the low bytes of a word: every architecture here is little-endian. */
COPY_INLINE uint64_t get(const void *src, size_t size, enum direction direction)
{
    uint64_t value = 0;

    if (direction == LOAD)
        return load_shared(src, size);
    __builtin_memcpy(&value, OWN(src, size), size);
    return value;
}

COPY_INLINE void put(void *dst, uint64_t value, size_t size, enum direction direction)
{
    if (direction == STORE)
        store_shared(dst, value, size);
    else
        __builtin_memcpy(OWN(dst, size), &value, size);
}

COPY_INLINE void move_piece(struct copy *copy, size_t size, enum direction direction)
{
    put(copy->dst, get(copy->src, size, direction), size, direction);
    advance(copy, size);
}

/* A piece that does not fit leaves less than its size, at an address that is aligned to it. */
COPY_INLINE void move_head_piece(struct copy *copy, size_t size, enum direction direction)
{
    uintptr_t shared = (uintptr_t)(direction == LOAD ? copy->src : copy->dst);

    if (shared & size && copy->left >= size)
        move_piece(copy, size, direction);
}

COPY_INLINE void move_words(struct copy *copy, size_t unroll, enum direction direction)
{
    move_head_piece(copy, 1, direction);
    move_head_piece(copy, 2, direction);
    move_head_piece(copy, 4, direction);
    for (; copy->left >= unroll * WORD; advance(copy, unroll * WORD)) {
        UNROLLED
        for (size_t i = 0; i < unroll; i++)
            put(copy->dst + i * WORD, get(copy->src + i * WORD, WORD, direction), WORD, direction);
    }
    while (copy->left >= WORD)
        move_piece(copy, WORD, direction);
    if (copy->left & 4)
        move_piece(copy, 4, direction);
    if (copy->left & 2)
        move_piece(copy, 2, direction);
    if (copy->left & 1)
        move_piece(copy, 1, direction);
}

/* The whole copy, where a misaligned word of the caller's buffer is one cheap access. */
COPY_INLINE void *copy_words(void *dst, const void *src, size_t n, int order, size_t unroll,
                             enum direction direction)
{
    struct copy copy = start(dst, src, n, order, direction);

    move_words(&copy, unroll, direction);
    return finish(dst, order, direction);
}

#endif
