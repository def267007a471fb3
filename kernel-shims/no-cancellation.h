/* No call of lull's is a cancellation point, whatever it calls in libc or in the program. */
#ifndef LULL_SHIMS_NO_CANCELLATION_H
#define LULL_SHIMS_NO_CANCELLATION_H

#include <pthread.h>

static inline int cancellation_disable(void)
{
    int before;

    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &before);
    return before;
}

static inline void cancellation_restore(const int *before)
{
    pthread_setcancelstate(*before, NULL);
}

/* Put off any cancellation until the enclosing block has ended. */
#define NO_CANCELLATION                                                                            \
    const int cancel_state __attribute__((cleanup(cancellation_restore), unused)) =                \
        cancellation_disable()

#endif
