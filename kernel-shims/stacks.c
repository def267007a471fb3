#include "stacks.h"

#include "keep-errno.h"

#include <pthread.h>
#include <sys/auxv.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

#ifdef __GLIBC__

/*
 * glibc's pthread_getattr_np() calls malloc() under a lock of the thread's, and malloc() may be our
 * caller. So read what it would read. A pthread_t points to a descriptor near the top of the
 * thread's stack, and the last two words there that describe a block around it are that stack's
 * address and size. The main thread has no such words.
 */
__attribute__((no_sanitize("address", "thread"))) void lull__thread_stack(uintptr_t *low,
                                                                          uintptr_t *high)
{
    enum {
        FIRST_WORD = 128,
        LAST_WORD = 219,
        LOWEST_ADDRESS = 64 << 10,
        MOST_ABOVE = 64 << 20 /* thread-local variables, on some architectures */
    };
    uintptr_t self = (uintptr_t)pthread_self();
    const volatile uintptr_t *words = (const uintptr_t *)self;

    *low = *high = 0;
    for (size_t i = LAST_WORD; i >= FIRST_WORD && !*high; i--) {
        uintptr_t base = words[i];
        uintptr_t size = words[i + 1];

        if (base >= LOWEST_ADDRESS && base < self && size < self &&
            base + size - self < MOST_ABOVE) {
            *low = base;
            *high = base + size;
        }
    }
}

#else

void lull__thread_stack(uintptr_t *low, uintptr_t *high)
{
    KEEP_ERRNO;
    pthread_attr_t attributes;
    void *base = NULL;
    size_t size = 0;

    if (!pthread_getattr_np(pthread_self(), &attributes)) {
        pthread_attr_getstack(&attributes, &base, &size);
        pthread_attr_destroy(&attributes);
    }
    *low = (uintptr_t)base;
    *high = (uintptr_t)base + size;
}

#endif

/* The limit alone would not do, since there may be none. But the kernel leaves a gap below it. */
bool lull__is_on_main_stack(uintptr_t address)
{
    KEEP_ERRNO;
    uintptr_t top = getauxval(AT_RANDOM);
    uintptr_t page = address & ~(getauxval(AT_PAGESZ) - 1);
    struct rlimit limit = {RLIM_INFINITY, RLIM_INFINITY};

    getrlimit(RLIMIT_STACK, &limit);
    return address < top && top - address < limit.rlim_cur &&
           !syscall(SYS_msync, page, top - page, MS_ASYNC);
}
