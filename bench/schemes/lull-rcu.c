#include "defaults.h"

#include <lull/rcu.h>

DEFINE_OBJECT(char unused);

#ifdef IN_SHARED_OBJECT
#define SCHEME lull_rcu_pic
#else
#define SCHEME lull_rcu
#endif
#define read_begin() lull_rcu_lock()
#define read_load(slot, source) lull_rcu_dereference(source)
#define read_end(slots) lull_rcu_unlock()
#define retire(object, deleter) lull_rcu_retire(object, deleter)
#define SYNCHRONIZE lull_rcu_synchronize
#define BARRIER lull_rcu_barrier
#include "loops.h"
