/*
 * Bytewise atomic copies on riscv64. A misaligned word may trap, so where the buffers disagree in
 * alignment each word that is stored is put together from two that were loaded.
 */
#include "arch/word-loop.h"

/* Most cores run in order, and gain little from more. */
#define UNROLL 4

COPY_INLINE void move_shifted(struct copy *copy, enum direction direction)
{
    while (copy->left && (uintptr_t)copy->dst % WORD)
        move_piece(copy, 1, direction);

    /* The source is read `ahead` bytes, 1 to 7, beyond what is written. They wait in `carry`. */
    size_t ahead = -(uintptr_t)copy->src % WORD;

    if (copy->left >= ahead + WORD) {
        uint64_t carry = 0;

        /* By bytes, because the word around them begins outside the buffer. */
        for (size_t i = 0; i < ahead; i++)
            carry |= get(copy->src + i, 1, direction) << 8 * i;
        for (; copy->left >= ahead + WORD; advance(copy, WORD)) {
            uint64_t word = get(copy->src + ahead, WORD, direction);

            put(copy->dst, carry | word << 8 * ahead, WORD, direction);
            carry = word >> 8 * (WORD - ahead);
        }
    }
    /* The last carry is dropped and its bytes are read again. */
    while (copy->left)
        move_piece(copy, 1, direction);
}

COPY_INLINE void *copy_aligned(void *dst, const void *src, size_t n, int order,
                               enum direction direction)
{
    struct copy copy = start(dst, src, n, order, direction);

    if (((uintptr_t)dst ^ (uintptr_t)src) % WORD)
        move_shifted(&copy, direction);
    else
        move_words(&copy, UNROLL, direction);
    return finish(dst, order, direction);
}

void *lull__load_words(void *dst, const void *src, size_t n, int order)
{
    return copy_aligned(dst, src, n, order, LOAD);
}

void *lull__store_words(void *dst, const void *src, size_t n, int order)
{
    return copy_aligned(dst, src, n, order, STORE);
}

struct copier lull__fastest_copier(void)
{
    return (struct copier){lull__load_words, lull__store_words};
}
