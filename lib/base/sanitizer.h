/*
 * Tell a sanitizer in the user's program what it cannot see in an uninstrumented library. Without
 * one these weak symbols are null.
 *
 * ThreadSanitizer is told of each record, slot and queue separately. One global synchronisation
 * point would hide the user's real races.
 */
#ifndef LULL_SANITIZER_H
#define LULL_SANITIZER_H

#include "common.h"

#define SANITIZER_HOOK __attribute__((weak, visibility("default")))

SANITIZER_HOOK void __tsan_acquire(void *address);
SANITIZER_HOOK void __tsan_release(void *address);
SANITIZER_HOOK void __lsan_ignore_object(const void *object);
SANITIZER_HOOK void __lsan_register_root_region(const void *start, size_t size);
SANITIZER_HOOK void __lsan_unregister_root_region(const void *start, size_t size);

static inline bool tsan_present(void)
{
    return __tsan_release != NULL;
}

static inline void tsan_acquire(const volatile void *address)
{
    if (unlikely(tsan_present()))
        __tsan_acquire((void *)address);
}

static inline void tsan_release(const volatile void *address)
{
    if (unlikely(tsan_present()))
        __tsan_release((void *)address);
}

/* A block, and all that it points to, is left allocated on purpose. */
static inline void lsan_ignore(const void *block)
{
    if (__lsan_ignore_object)
        __lsan_ignore_object(block);
}

/* Objects that only these pages point to are pending, not leaked. */
static inline void lsan_add_roots(const void *pages, size_t size)
{
    if (__lsan_register_root_region)
        __lsan_register_root_region(pages, size);
}

static inline void lsan_remove_roots(const void *pages, size_t size)
{
    if (__lsan_unregister_root_region)
        __lsan_unregister_root_region(pages, size);
}

#endif
