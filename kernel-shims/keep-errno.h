/* No call of lull's disturbs errno. Every shim sees to that for its own system calls. */
#ifndef LULL_SHIMS_KEEP_ERRNO_H
#define LULL_SHIMS_KEEP_ERRNO_H

#include <errno.h>

/* Volatile, because gcc believes that some allocation functions leave errno alone. */
static inline void errno_restore(const int *saved)
{
    *(volatile int *)&errno = *saved;
}

/* Put errno back when the enclosing block ends, after any return value has been computed. */
#define KEEP_ERRNO                                                                                 \
    const int saved_errno __attribute__((cleanup(errno_restore), unused)) = *(volatile int *)&errno

#endif
