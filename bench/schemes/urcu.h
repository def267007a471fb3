/* What liburcu's flavours share. FLAVOUR(name) is the flavour's function of that name. */
#include "defaults.h"

DEFINE_OBJECT(struct rcu_head head; void (*deleter)(void *));

static void reclaim(struct rcu_head *head)
{
    OBJECT_OF(head, head)->deleter(OBJECT_OF(head, head));
}

#define read_begin() FLAVOUR(read_lock)()
#define read_load(slot, source) rcu_dereference(*(source))
#define read_end(slots) FLAVOUR(read_unlock)()
#define retire(object, how) ((object)->deleter = (how), FLAVOUR(call_rcu)(&(object)->head, reclaim))
#define SYNCHRONIZE FLAVOUR(synchronize_rcu)
#define BARRIER FLAVOUR(barrier)
#include "loops.h"
