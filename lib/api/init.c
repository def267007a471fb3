#include "init.h"

#include "domains.h"
#include "fork.h"
#include "kernel-shims/signals.h"
#include "kernel-shims/threads.h"
#include "lib/base/fence.h"
#include "lib/base/log.h"
#include "lib/base/sanitizer.h"
#include "lib/rcu/grace.h"
#include "lib/rcu/reader.h"
#include "lib/reclaim/debug.h"
#include "lib/reclaim/outbox.h"
#include "lib/reclaim/throttle.h"
#include "stats.h"

#include <lull/runtime.h>

_Atomic bool lull__initialised;
lull_rcu_domain lull__default_rcu;
lull_hazptr_domain lull__default_hazptr;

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

static bool in_section(void)
{
    return lull__readers_idle();
}

static void drop_caches(void)
{
    lull__reader_cache(NULL);
    lull__slots_drop_cache();
    lull__outbox = NULL;
    lull__debts = NULL;
}

static void set_up_default_domains(void)
{
    lull__grace_setup(&lull__default_rcu.rcu, true);
    lull__default_rcu.base.rcu = &lull__default_rcu.rcu;
    lull__default_hazptr.base.hazptr = &lull__default_hazptr.hazptr;
    lull__default_rcu.base.is_default = lull__default_hazptr.base.is_default = true;
    /* In this order: see number_of() in retire.c. */
    lull__domain_enlist(&lull__default_rcu.base);
    lull__domain_enlist(&lull__default_hazptr.base);
}

static void set_up(void)
{
    KEEP_ERRNO;

    lull__settings_read();
    lull__observed = tsan_present() || lull__settings.debug;
    lull__threads_setup();
    lull__fence_setup();
    lull__init_topology();
    lull__thread_setup((struct thread_hooks){in_section, lull__readers_abandon, drop_caches});
    set_up_default_domains();
    lull__fork_setup();
}

/* As early as allowed, so that in a static link our fork handler prepares after everyone else's. */
__attribute__((constructor(101))) void lull__init_slowly(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    sigset_t signals;

    /* Or a handler's first call would wait for the set-up that it had interrupted. */
    lull__signals_block(&signals);
    pthread_once(&once, set_up);
    store_release(&lull__initialised, true);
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
