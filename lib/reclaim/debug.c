#include "debug.h"

#include "lib/base/log.h"
#include "lib/base/registry.h"
#include "lib/base/settings.h"

bool lull__observed;

enum {
    BUCKET_BITS = 16
};

struct pending {
    struct pending *next;
    uintptr_t disguised; /* inverted, so that leak checkers do not take it for a pointer */
};

/* Written under the registry lock. Without memory an object goes unchecked. */
static struct pending *buckets[1 << BUCKET_BITS];
static struct pending *spare;

static struct pending **link_to(const void *object)
{
    struct pending **link =
        &buckets[(uintptr_t)object * UINT64_C(0x9e3779b97f4a7c15) >> (64 - BUCKET_BITS)];

    while (*link && (*link)->disguised != ~(uintptr_t)object)
        link = &(*link)->next;
    return link;
}

void lull__debug_remember(const void *object)
{
    if (!lull__settings.debug || !object)
        return;
    lull__registry_lock();
    struct pending **link = link_to(object);
    bool twice = *link;

    if (!twice && (*link = spare ? spare : lull__arena_take(sizeof(**link), 0))) {
        spare = (*link)->next;
        **link = (struct pending){NULL, ~(uintptr_t)object};
    }
    lull__registry_unlock();
    if (twice)
        lull__die("%p has been retired twice; only the thread that unlinks an object may retire it",
                  object);
}

void lull__debug_forget(const void *object)
{
    if (!lull__settings.debug)
        return;
    lull__registry_lock();
    struct pending **link = link_to(object);
    struct pending *pending = *link;

    if (pending) {
        *link = pending->next;
        pending->next = spare;
        spare = pending;
    }
    lull__registry_unlock();
}
