/*
 * Copies in vector registers of 16 or 32 bytes, for processors that take any alignment.
 *
 * C has no atomic vectors, and none is needed: however the processor splits an access, it never
 * splits a byte. `volatile` keeps the compiler from repeating or inventing one.
 */
#ifndef LULL_ARCH_VECTOR_LOOP_H
#define LULL_ARCH_VECTOR_LOOP_H

#include "word-loop.h"

#define VECTOR_UNROLL 4

/* Below this many vectors, lining up the stores costs more than it saves. */
#define VECTORS_WORTH_ALIGNING 16

typedef uint64_t vector16 __attribute__((vector_size(16)));
typedef uint64_t vector32 __attribute__((vector_size(32)));

/* Loads go first, because a load may wait for an earlier store with the same low address bits. */
#define MOVE_AS(type, dst, src, count)                                                             \
    do {                                                                                           \
        typedef type piece __attribute__((may_alias, aligned(1)));                                 \
        type held[VECTOR_UNROLL];                                                                  \
                                                                                                   \
        UNROLLED                                                                                   \
        for (size_t i = 0; i < (count); i++)                                                       \
            held[i] = ((const volatile piece *)(src))[i];                                          \
        UNROLLED                                                                                   \
        for (size_t i = 0; i < (count); i++)                                                       \
            ((volatile piece *)(dst))[i] = held[i];                                                \
    } while (0)

COPY_INLINE void move_unaligned(void *dst, const void *src, size_t count, size_t size)
{
    if (size == 1)
        MOVE_AS(uint8_t, dst, src, count);
    else if (size == 2)
        MOVE_AS(uint16_t, dst, src, count);
    else if (size == 4)
        MOVE_AS(uint32_t, dst, src, count);
    else if (size == 8)
        MOVE_AS(uint64_t, dst, src, count);
    else if (size == 16)
        MOVE_AS(vector16, dst, src, count);
    else
        MOVE_AS(vector32, dst, src, count);
}

COPY_INLINE void move_next(struct copy *copy, size_t count, size_t size)
{
    move_unaligned(copy->dst, copy->src, count, size);
    advance(copy, count * size);
}

/* Move `n` bytes, fewer than `width`: one piece for each bit of n. */
COPY_INLINE void move_fragment(struct copy *copy, size_t n, size_t width)
{
    UNROLLED
    for (int bit = 0; bit < 6; bit++) {
        size_t size = (size_t)1 << bit;

        if (size < width && n & size)
            move_next(copy, 1, size);
    }
}

/* A load covers each ragged end with a whole vector that overlaps the rest. A store may not. */
COPY_INLINE void align_destination(struct copy *copy, size_t width, enum direction direction)
{
    size_t head = -(uintptr_t)copy->dst % width;

    if (head && direction == LOAD) {
        move_unaligned(copy->dst, copy->src, 1, width);
        advance(copy, head);
    } else if (head) {
        move_fragment(copy, head, width);
    }
}

COPY_INLINE void move_vectors(struct copy *copy, size_t width, enum direction direction)
{
    bool may_overlap = direction == LOAD && copy->left >= width;

    if (copy->left >= VECTORS_WORTH_ALIGNING * width)
        align_destination(copy, width, direction);
    while (copy->left >= VECTOR_UNROLL * width)
        move_next(copy, VECTOR_UNROLL, width);
    if (copy->left & 2 * width)
        move_next(copy, 2, width);
    if (copy->left & width)
        move_next(copy, 1, width);
    if (copy->left && may_overlap)
        move_unaligned(copy->dst + copy->left - width, copy->src + copy->left - width, 1, width);
    else if (copy->left)
        move_fragment(copy, copy->left, width);
}

COPY_INLINE void *copy_vectors(void *dst, const void *src, size_t n, int order, size_t width,
                               enum direction direction)
{
    struct copy copy = start(dst, src, n, order, direction);

    move_vectors(&copy, width, direction);
    return finish(dst, order, direction);
}

#endif
