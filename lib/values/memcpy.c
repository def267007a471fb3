/*
 * Which of the architecture's copies a process uses. It starts with words, which need no set-up, so
 * a copy works in a signal handler or in a constructor that runs before ours.
 */
#include "arch/copy.h"
#include "lib/api/init.h"
#include "lib/base/sanitizer.h"
#include "lib/base/settings.h"

#include <lull/memcpy.h>

/*
 * ThreadSanitizer does not model fences, so it is told of each aligned word that the range touches.
 * A load and a store that have a byte in common then have such a word in common.
 */
static void annotate(void (*note)(const volatile void *), const void *shared, size_t n)
{
    uintptr_t first = (uintptr_t)shared;

    for (uintptr_t word = first - first % 8; n && word < first + n; word += 8)
        note((const void *)word);
}

static void *load_annotated(void *dst, const void *src, size_t n, int order)
{
    lull__load_words(dst, src, n, order);
    if (tsan_present() && order == memory_order_acquire)
        annotate(tsan_acquire, src, n);
    return dst;
}

static void *store_annotated(void *dst, const void *src, size_t n, int order)
{
    if (tsan_present() && order == memory_order_release)
        annotate(tsan_release, dst, n);
    return lull__store_words(dst, src, n, order);
}

lull_abi_copy *lull_abi_memcpy_load = load_annotated;
lull_abi_copy *lull_abi_memcpy_store = store_annotated;

__attribute__((constructor)) static void choose_copier(void)
{
    struct copier copier = {lull__load_words, lull__store_words};

    lull__init_for(SET_UP);
    if (tsan_present())
        return;
    store_relaxed(&lull__choose_copier, choose_copier);
    if (SETTING(memcpy) == MEMCPY_AUTO)
        copier = lull__fastest_copier();
    __atomic_store_n(&lull_abi_memcpy_load, copier.load, __ATOMIC_RELAXED);
    __atomic_store_n(&lull_abi_memcpy_store, copier.store, __ATOMIC_RELAXED);
}
