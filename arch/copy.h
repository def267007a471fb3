/*
 * Bytewise atomic copies: what each architecture's copy.c provides.
 *
 * One buffer is shared (the source of a load, the destination of a store) and the other is the
 * caller's own. No copy touches a byte outside either. A store writes each byte once: a second
 * write could undo another thread's, which no single atomic store can do. The order has been
 * checked. All of it is async-signal-safe.
 */
#ifndef LULL_ARCH_COPY_H
#define LULL_ARCH_COPY_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef void *copy_function(void *dst, const void *src, size_t n, int order);

/* With aligned atomic accesses of at most a word to the shared buffer. */
copy_function lull__load_words, lull__store_words;

struct copier {
    copy_function *load, *store;
};

/* The fastest pair that this processor can run. */
struct copier lull__fastest_copier(void);

#endif
