/*
 * An object under a hazard pointer counts towards no limit, so a leak of handles stalls nobody. It
 * shows only in the number of objects that have been kept for long. That is sampled once in each
 * LULL_STALL_TIMEOUT, and reported when it has risen several times without falling in between, so
 * that a slow leak is found too. Staying above the limit on garbage counts as a rise.
 */
#include "growth.h"

#include "inspect.h"
#include "stall.h"

enum {
    RISES = 3,

    /* It is not worth a line below both. */
    FEWEST_OBJECTS = 16,
    FEWEST_BYTES = 16 << 20
};

static void add_if_old(struct batch *batch, void *sum)
{
    if (batch->kept.objects &&
        excess(batch->node->clock.read_at, batch->born) >= SETTING(stall_timeout) / 2)
        amount_add(sum, batch->kept);
}

/* Returns whether it is worth a report. */
static bool sample(struct backlog *backlog, uint64_t now)
{
    struct growth *growth = &backlog->growth;
    struct amount kept = {0};
    uint64_t before = growth->objects;

    lull__for_each_batch(backlog, add_if_old, &kept);
    growth->objects = kept.objects;
    if (kept.objects < before)
        growth->rises = 0;
    if (kept.objects < before ||
        (kept.objects == before && (kept.objects < FEWEST_OBJECTS || !reaches_limit(kept))))
        return false;
    if (!growth->rises++)
        growth->since = now - SETTING(stall_timeout) / 2;
    return growth->rises >= RISES && (kept.objects >= FEWEST_OBJECTS || kept.bytes >= FEWEST_BYTES);
}

void lull__growth_review(struct node *node)
{
    uint64_t now = node->clock.read_at;
    struct backlog *growing = NULL;

    CHECK(node_is_locked(node));
    if (now - node->sampled_at < SETTING(stall_timeout))
        return;
    node->sampled_at = now;
    FOR_EACH_IN(struct backlog, backlog, &node->backlogs, link)
        if ((backlog->kept.first || backlog->growth.objects) && sample(backlog, now) &&
            (!growing || backlog->growth.objects > growing->growth.objects))
            growing = backlog;
    if (!growing)
        return;

    uint64_t duration = now - growing->growth.since;

    lull__node_unlock(node);
    lull__report_growth(growing->domain, duration);
    node_lock(node);
}
