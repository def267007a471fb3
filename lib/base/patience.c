#include "patience.h"

#include "kernel-shims/futex.h"
#include "registry.h"

#define BETWEEN_TRIES (100 * MICROSECOND)
#define PATIENCE (250 * MILLISECOND)

/* Call this after each failed try. *since begins as 0. */
static bool tries_again(struct patience *patience, bool *given_up, uint64_t *since)
{
    *since = *since ? *since : clock_now();
    if (*given_up || clock_now() - *since > PATIENCE) {
        patience->has_given_up = *given_up = true;
        return false;
    }
    lull__nap(BETWEEN_TRIES);
    return true;
}

bool lull__lock_patiently(struct patience *patience, pthread_mutex_t *mutex, enum lock_kind kind,
                          unsigned node)
{
    if (!patience || lull__holds_every_lock) {
        lull__lock(mutex, kind);
        return true;
    }
    for (uint64_t since = 0; !lull__try_lock(mutex, kind);)
        if (!tries_again(patience, &patience->on_node[node], &since))
            return false;
    return true;
}

bool lull__registry_lock_patiently(struct patience *patience)
{
    if (!patience) {
        lull__registry_lock_ungated();
        return true;
    }
    for (uint64_t since = 0; !lull__registry_try_lock();)
        if (!tries_again(patience, &patience->on_registry, &since))
            return false;
    return true;
}
