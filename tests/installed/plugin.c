/* A plugin that uses lull, and is unloaded with its deleters still pending. */
#include "workout.h"

void plugin_run(_Atomic int *counter);

__attribute__((constructor)) static void on_load(void)
{
    workout();
}

void plugin_run(_Atomic int *counter)
{
    lull_rcu_lock();
    lull_hazptr_release(lull_hazptr_acquire());
    EXPECT(!lull_rcu_retire(counter, count_up) && !lull_hazptr_retire(counter, count_up));
    lull_rcu_unlock();
#ifdef DRAIN
    lull_drain();
#endif
}
