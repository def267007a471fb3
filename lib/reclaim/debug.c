#include "debug.h"

#include "lib/base/log.h"
#include "lib/base/registry.h"
#include "lib/base/sanitizer.h"
#include "lib/base/settings.h"

bool lull__observed;

enum {
    BUCKET_BITS = 16
};

struct pending {
    struct pending *_Atomic next;
    uintptr_t disguised; /* inverted, so that leak checkers do not take it for a pointer */
};

/* Written under the registry lock. Without memory an object goes unchecked. */
static struct pending *_Atomic buckets[1 << BUCKET_BITS];
static struct pending *spare;

void lull__debug_setup(void)
{
    lull__observed = tsan_present() || SETTING(debug);
}

static struct pending *_Atomic *bucket_of(const void *object)
{
    return &buckets[(uintptr_t)object * UINT64_C(0x9e3779b97f4a7c15) >> (64 - BUCKET_BITS)];
}

static struct pending *_Atomic *link_to(const void *object)
{
    struct pending *_Atomic *link = bucket_of(object);

    for (struct pending *at; (at = load_relaxed(link)) && at->disguised != ~(uintptr_t)object;)
        link = &at->next;
    return link;
}

bool lull__debug_may_be_pending(const void *object)
{
    return load_relaxed(bucket_of(object));
}

void lull__debug_remember(const void *object)
{
    if (!SETTING(debug) || !object)
        return;
    lull__registry_lock();
    struct pending *_Atomic *link = link_to(object);
    bool twice = load_relaxed(link);
    struct pending *pending = twice ? NULL : spare ? spare : lull__arena_take(sizeof(*pending), 0);

    if (pending) {
        spare = load_relaxed(&pending->next);
        store_relaxed(&pending->next, NULL);
        pending->disguised = ~(uintptr_t)object;
        store_relaxed(link, pending);
    }
    lull__registry_unlock();
    if (twice)
        lull__die("%p has been retired twice; only the thread that unlinks an object may retire it",
                  object);
}

void lull__debug_forget(const void *object)
{
    if (!SETTING(debug))
        return;
    lull__registry_lock();
    struct pending *_Atomic *link = link_to(object);
    struct pending *pending = load_relaxed(link);

    if (pending) {
        store_relaxed(link, load_relaxed(&pending->next));
        store_relaxed(&pending->next, spare);
        spare = pending;
    }
    lull__registry_unlock();
}
