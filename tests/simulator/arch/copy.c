/* Bytewise atomic copies on the simulated processor: the word loop that the real ones share. */
#include "arch/word-loop.h"

void *lull__load_words(void *dst, const void *src, size_t n, int order)
{
    return copy_words(dst, src, n, order, 1, LOAD);
}

void *lull__store_words(void *dst, const void *src, size_t n, int order)
{
    return copy_words(dst, src, n, order, 1, STORE);
}

struct copier lull__fastest_copier(void)
{
    return (struct copier){lull__load_words, lull__store_words};
}
