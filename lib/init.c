#include "init.h"

#include "fence.h"
#include "fork.h"
#include "hazptr/domain.h"
#include "kernel-shims/signals.h"
#include "kernel-shims/threads.h"
#include "log.h"
#include "rcu/domain.h"
#include "registry.h"
#include "settings.h"
#include "stats.h"

#include <lull/runtime.h>

/* Written under the topology lock. */
static _Atomic bool topology_settled;

void lull__init_topology(void)
{
    if (load_relaxed(&topology_settled) || lull__holds_every_lock)
        return;
    lull__lock(&lull__topology_lock);
    if (!load_relaxed(&topology_settled))
        store_relaxed(&topology_settled, !lull__settings.numa || lull__topology_read());
    lull__unlock(&lull__topology_lock);
}

static void set_up(void)
{
    KEEP_ERRNO;

    lull__settings_read();
    lull__observed = tsan_present() || lull__settings.debug;
    lull__threads_setup();
    lull__fence_setup();
    lull__init_topology();
    lull__thread_setup();
    lull__rcu_setup();
    lull__hazptr_setup();
    lull__fork_setup();
}

/* As early as allowed, so that in a static link our fork handler prepares after everyone else's. */
__attribute__((constructor(101))) void lull__init(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    static _Atomic bool done;
    sigset_t signals;

    if (likely(load_acquire(&done)))
        return;
    /* Or a handler's first call would wait for the set-up that it had interrupted. */
    lull__signals_block(&signals);
    pthread_once(&once, set_up);
    /* Pairs with the acquire above: whoever skips the set-up sees all of it. */
    store_release(&done, true);
    lull__signals_restore(&signals);
}

__attribute__((destructor)) static void finish(void)
{
    lull__log_at_exit();
    if (lull__settings.stats)
        lull__stats_print();
}

const char *lull_version(void)
{
    return LULL_VERSION;
}
