/* defer_rcu(): call_rcu() with a head of our own, and a limit for each thread. */
#include "flavour.h"

#include "lib/base/common.h"

#include <stdlib.h>

enum {
    MOST_DEFERRED = 4096
};

/* It may outlive its thread, so whoever brings the count to zero frees it. */
struct deferrals {
    _Atomic size_t count; /* of those that are pending, plus one for the thread */
};

struct deferred {
    struct rcu_head head;
    struct deferrals *among;
    deferred_t *function;
    void *p;
};

static void count_down(struct deferrals *deferrals)
{
    if (atomic_fetch_sub(&deferrals->count, 1) == 1)
        free(deferrals);
}

static void call_deferred(struct rcu_head *head)
{
    struct deferred deferred = *(struct deferred *)head;

    free(head);
    deferred.function(deferred.p);
    count_down(deferred.among);
}

void lull__urcu_own_defers_barrier(struct flavour *flavour)
{
    KEEP_ERRNO;
    struct choices *own = flavour->calls.choices();

    if (!own->deferrals)
        return;
    lull__urcu_barrier(&flavour->defers, false);
    count_down(own->deferrals);
    own->deferrals = NULL;
}

/* Under QSBR a barrier takes its caller offline. */
static bool can_wait(const struct family *family)
{
    return !lull__family_is_caller(family) &&
           (family->offline || !lull_rcu_domain_locked(family->domain()));
}

void lull__urcu_defer(struct flavour *flavour, deferred_t *function, void *p)
{
    KEEP_ERRNO;
    struct choices *own = flavour->calls.choices();

    if (own->deferrals && own->deferrals->count > MOST_DEFERRED && can_wait(&flavour->defers))
        lull__urcu_own_defers_barrier(flavour);
    if (!own->deferrals && (own->deferrals = malloc(sizeof(*own->deferrals))))
        atomic_init(&own->deferrals->count, 1);

    struct deferred *deferred = own->deferrals ? malloc(sizeof(*deferred)) : NULL;

    if (deferred) {
        *deferred = (struct deferred){.among = own->deferrals, .function = function, .p = p};
        own->deferrals->count++;
        lull__queue_push(&flavour->defers.fallback, &deferred->head, call_deferred);
        return;
    }
    lull__urcu_synchronize(flavour);
    lull__urcu_barrier(&flavour->defers, false);
    function(p);
}
