#include "init.h"

#include "blocks.h"
#include "domains.h"
#include "fork.h"
#include "kernel-shims/callers.h"
#include "kernel-shims/copies.h"
#include "kernel-shims/scheduling.h"
#include "kernel-shims/signals.h"
#include "leaks.h"
#include "lib/base/fence.h"
#include "lib/base/log.h"
#include "lib/rcu/grace.h"
#include "lib/rcu/reader.h"
#include "lib/reclaim/debug.h"
#include "lib/reclaim/outbox.h"
#include "lib/reclaim/throttle.h"
#include "lib/thread/shortcuts.h"
#include "stats.h"

#include <lull/runtime.h>

_Atomic enum readiness lull__readiness;
lull_rcu_domain lull__default_rcu;
lull_hazptr_domain lull__default_hazptr = {.hazptr.key = KEY_OF_DEFAULT_HAZPTR};

static struct copy this_copy = {"a library", &lull_abi_rcu_epoch};

static bool in_section(void)
{
    return lull__open_section();
}

static void drop_caches(void)
{
    lull_abi_rcu_reader = &lull__no_reader;
    lull__shortcuts_drop();
    lull__slots_drop_cache();
    lull__outbox = NULL;
    lull__owed_reviews = NULL;
}

static void set_up_default_domains(void)
{
    lull__grace_setup(&lull__default_rcu.rcu, true);
    lull__default_rcu.base.rcu = &lull__default_rcu.rcu;
    lull__default_hazptr.base.hazptr = &lull__default_hazptr.hazptr;
    lull__handles = &lull__default_hazptr.hazptr;
    lull__default_rcu.base.is_default = lull__default_hazptr.base.is_default = true;
    /* In this order: retire.c knows their numbers. */
    lull__domain_enlist(&lull__default_rcu.base);
    lull__domain_enlist(&lull__default_hazptr.base);
}

/* A call that comes from inside the set-up, through malloc() or a SIGSYS handler, may only read. */
static LULL_ABI_TLS bool is_setting_up;

static void set_up(void)
{
    KEEP_ERRNO;

    is_setting_up = true;
    set_up_default_domains();
    lull__thread_setup((struct thread_hooks){in_section, lull__readers_abandon, drop_caches});
    lull__settings_read();
    lull__debug_setup();
    lull__blocks_setup();
    lull__copies_setup(&this_copy);
    lull__scheduling_setup();
    lull__fence_setup();
    lull__fork_setup();
    is_setting_up = false;
    store_release(&lull__readiness, SET_UP);
}

static void set_up_once(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    sigset_t signals;

    /* Or a handler's first call would wait for the set-up that it had interrupted. */
    lull__signals_block(&signals);
    pthread_once(&once, set_up);
    lull__signals_restore(&signals);
}

static void refuse_second_copy(void)
{
    const struct copy *other = lull__copy_take_over(&this_copy);

    if (other && other->epoch == this_copy.epoch)
        lull__die("%s and %s each use their own copy of lull, and the loader has mixed the two; "
                  "link both with the shared library",
                  other->file, this_copy.file);
    if (other && !SETTING(separate))
        lull__die("%s and %s each use their own copy of lull, and neither sees the other's "
                  "readers; link both with the shared library, or set LULL_SEPARATE=on if they "
                  "share no object",
                  other->file, this_copy.file);
}

void lull__get_ready(enum readiness wanted)
{
    if (is_setting_up)
        return;
    if (load_acquire(&lull__readiness) == LOADED)
        set_up_once();
    if (wanted == SET_UP)
        return;
    refuse_second_copy();
    store_release(&lull__readiness, IN_USE);
}

/*
 * As early as allowed, so that in a static link our fork handler prepares after everyone else's.
 * The topology is read only here, since libnuma allocates. Until then there is one node.
 */
__attribute__((constructor(101))) static void start(void)
{
    lull__init_for(SET_UP);
    lull__lock(&lull__topology_lock, TOPOLOGY_LOCK);
    bool known = !SETTING(numa) || lull__topology_read();

    lull__unlock(&lull__topology_lock, TOPOLOGY_LOCK);
    lull__cohorts_setup();
    /* So that a static link has it, for a debugger to call. */
    __asm__ volatile("" : : "r"(lull_dump));
    if (SETTING(debug))
        lull__callers_setup();
    if (!known)
        lull__log("libnuma cannot be loaded, so all NUMA nodes count as one; install it, link it "
                  "as pkg-config --static says, or set LULL_NUMA=off");
}

__attribute__((destructor)) static void finish(void)
{
    lull__log_at_exit();
    if (is_eager())
        lull__leaks_at_exit();
    if (SETTING(stats))
        lull__stats_print();
}

const char *lull_version(void)
{
    return LULL_VERSION;
}
