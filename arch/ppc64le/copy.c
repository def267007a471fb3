/* Bytewise atomic copies on ppc64le: words, with misalignment left to the hardware. */
#include "arch/word-loop.h"

/* Half a cache line to a turn. */
#define UNROLL 8

void *lull__load_words(void *dst, const void *src, size_t n, int order)
{
    return copy_words(dst, src, n, order, UNROLL, LOAD);
}

void *lull__store_words(void *dst, const void *src, size_t n, int order)
{
    return copy_words(dst, src, n, order, UNROLL, STORE);
}

struct copier lull__fastest_copier(void)
{
    return (struct copier){lull__load_words, lull__store_words};
}
