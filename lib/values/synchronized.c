/*
 * Locking several synchronized values at once.
 *
 * Wait for one lock and only try the others. If one is busy, let go of all and wait for that one.
 * A call therefore never waits while it holds a lock, and cannot be part of a cycle. Sorting by
 * address would do between two such calls, but not against a caller who nests them in another
 * order, and it keeps values locked that nobody is using.
 *
 * The locks are the C library's, which sanitizers and debuggers already understand.
 */
#include "lib/base/log.h"

#include <lull/synchronized.h>

/* Its address stands for the thread. */
static LULL_ABI_TLS char self;

/* Abort if locking would wait for ever, and otherwise count the locks. */
static size_t check(struct lull_abi_mutex **locks)
{
    size_t count = 0;

    for (; locks[count]; count++) {
        /* Only this thread stores its own address there, and it sees its own stores. */
        if (__atomic_load_n(&locks[count]->owner, __ATOMIC_RELAXED) == &self)
            lull__die("lull_synchronized_apply: this thread already holds value %zu (%p); use the "
                      "pointer that the outer function was given",
                      count + 1, (void *)locks[count]);
        for (size_t earlier = 0; earlier < count; earlier++)
            if (locks[earlier] == locks[count])
                lull__die("lull_synchronized_apply: values %zu and %zu are the same (%p); name "
                          "each value once",
                          earlier + 1, count + 1, (void *)locks[count]);
    }
    return count;
}

/* Holding locks[first], take the rest and return `first`, or hold none and return the busy one. */
static size_t try_the_rest(struct lull_abi_mutex **locks, size_t count, size_t first)
{
    for (size_t busy = 0; busy < count; busy++) {
        if (busy == first || !pthread_mutex_trylock(&locks[busy]->mutex))
            continue;
        for (size_t i = 0; i < count; i++)
            if (i < busy || i == first)
                pthread_mutex_unlock(&locks[i]->mutex);
        return busy;
    }
    return first;
}

void lull_abi_synchronized_lock(void *array)
{
    struct lull_abi_mutex **locks = array;
    size_t count = check(locks);

    for (size_t first = 0, busy;; first = busy) {
        pthread_mutex_lock(&locks[first]->mutex);
        busy = try_the_rest(locks, count, first);
        if (busy == first)
            break;
    }
    for (size_t i = 0; i < count; i++)
        LULL_ABI_STORE_RELAXED(&locks[i]->owner, &self);
}

void lull_abi_synchronized_unlock(void *array)
{
    for (struct lull_abi_mutex **lock = array; *lock; lock++) {
        LULL_ABI_STORE_RELAXED(&(*lock)->owner, NULL);
        pthread_mutex_unlock(&(*lock)->mutex);
    }
}
