/* A thread that comes to a safe point after every 16 retires. */
#include "defaults.h"

#include <lull/rcu.h>
#include <lull/runtime.h>

DEFINE_OBJECT(char unused);

static inline void retire(struct object *object, void (*deleter)(void *))
{
    static unsigned retires;

    lull_rcu_retire(object, deleter);
    if (++retires % 16 == 0)
        lull_safe_point();
}

#define SCHEME lull_rcu_safe_point
#define read_begin() lull_rcu_lock()
#define read_load(slot, source) lull_rcu_dereference(source)
#define read_end(slots) lull_rcu_unlock()
#define BARRIER lull_rcu_barrier
#include "loops.h"
