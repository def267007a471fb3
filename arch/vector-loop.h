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

#define MOVE_AS(dst, src, ...)                                                                     \
    do {                                                                                           \
        typedef __VA_ARGS__ piece __attribute__((may_alias, aligned(1)));                          \
        *(volatile piece *)(dst) = *(const volatile piece *)(src);                                 \
    } while (0)

typedef uint64_t vector16 __attribute__((vector_size(16)));
typedef uint64_t vector32 __attribute__((vector_size(32)));

COPY_INLINE void move_unaligned(void *dst, const void *src, size_t size)
{
    if (size == 1)
        MOVE_AS(dst, src, uint8_t);
    else if (size == 2)
        MOVE_AS(dst, src, uint16_t);
    else if (size == 4)
        MOVE_AS(dst, src, uint32_t);
    else if (size == 8)
        MOVE_AS(dst, src, uint64_t);
    else if (size == 16)
        MOVE_AS(dst, src, vector16);
    else
        MOVE_AS(dst, src, vector32);
}

/* Move `n` bytes, fewer than `width`: one piece for each bit of n. */
COPY_INLINE void move_fragment(struct copy *copy, size_t n, size_t width)
{
    UNROLLED
    for (int bit = 0; bit < 5; bit++) {
        size_t size = (size_t)1 << bit;

        if (size < width && n & size) {
            move_unaligned(copy->dst, copy->src, size);
            advance(copy, size);
        }
    }
}

COPY_INLINE void move_vectors(struct copy *copy, size_t count, size_t width)
{
    UNROLLED
    for (size_t i = 0; i < count; i++)
        move_unaligned(copy->dst + i * width, copy->src + i * width, width);
    advance(copy, count * width);
}

/* A load covers each ragged end with a vector that overlaps the next. A store may not. */
COPY_INLINE void *copy_vectors(void *dst, const void *src, size_t n, int order, size_t width,
                               enum direction direction)
{
    struct copy copy = start(dst, src, n, order, direction);
    size_t head = -(uintptr_t)dst % width;

    if (n >= VECTORS_WORTH_ALIGNING * width && head) {
        if (direction == LOAD) {
            move_unaligned(dst, src, width);
            advance(&copy, head);
        } else {
            move_fragment(&copy, head, width);
        }
    }
    while (copy.left >= VECTOR_UNROLL * width)
        move_vectors(&copy, VECTOR_UNROLL, width);
    if (copy.left & 2 * width)
        move_vectors(&copy, 2, width);
    if (copy.left & width)
        move_vectors(&copy, 1, width);
    if (copy.left && direction == LOAD && n >= width)
        move_unaligned(copy.dst + copy.left - width, copy.src + copy.left - width, width);
    else if (copy.left)
        move_fragment(&copy, copy.left, width);
    return finish(dst, order, direction);
}

#endif
