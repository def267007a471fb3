#include "locks.h"

LULL_ABI_TLS bool lull__holds_every_lock;

/* Kept only for the checks. */
static LULL_ABI_TLS const pthread_mutex_t *held[LULL_SELF_CHECKS ? LOCK_KINDS : 1];

static bool holds_none_from(unsigned kind)
{
    for (; LULL_SELF_CHECKS && kind < LOCK_KINDS; kind++)
        if (held[kind])
            return false;
    return true;
}

static void note(const pthread_mutex_t *mutex, enum lock_kind kind)
{
    if (LULL_SELF_CHECKS)
        held[kind] = mutex;
}

void lull__lock(pthread_mutex_t *mutex, enum lock_kind kind)
{
    if (lull__holds_every_lock)
        return;
    CHECK(holds_none_from(kind));
    pthread_mutex_lock(mutex);
    note(mutex, kind);
}

void lull__unlock(pthread_mutex_t *mutex, enum lock_kind kind)
{
    if (lull__holds_every_lock)
        return;
    CHECK(lull__holds(mutex, kind));
    note(NULL, kind);
    pthread_mutex_unlock(mutex);
}

bool lull__try_lock(pthread_mutex_t *mutex, enum lock_kind kind)
{
    if (lull__holds_every_lock || pthread_mutex_trylock(mutex))
        return false;
    note(mutex, kind);
    return true;
}

bool lull__holds(const pthread_mutex_t *mutex, enum lock_kind kind)
{
    return !LULL_SELF_CHECKS || lull__holds_every_lock || held[kind] == mutex;
}

bool lull__holds_no_lock(void)
{
    return holds_none_from(0);
}
