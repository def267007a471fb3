/* Changing a setting while the program runs. Most are read at each use; the rest need more. */
#include "fork.h"
#include "init.h"
#include "kernel-shims/callers.h"
#include "lib/base/fence.h"
#include "lib/reclaim/debug.h"
#include "lib/reclaim/node.h"

#include <lull/runtime.h>

#include <string.h>

/* A tick that was set under a longer delay. */
static void bring_ticks_forward(void)
{
    FOR_EACH_NODE(node) {
        node_lock(node);
        if (node->timers[TIMER_TICK])
            lull__node_request(node, TIMER_TICK, clock_now() + SETTING(max_delay));
        lull__node_unlock(node);
    }
}

static void use_one_node(void)
{
    /* A fork that has locked every node must find as many to unlock. */
    lull__lock(&lull__topology_lock, TOPOLOGY_LOCK);
    topology_forget();
    lull__unlock(&lull__topology_lock, TOPOLOGY_LOCK);
}

static void change_debugging(void)
{
    lull__debug_setup();
    lull__callers_setup();
}

int lull_set(const char *name, const char *value)
{
    KEEP_ERRNO;

    lull__init_for(SET_UP);
    name = name ? name : "";

    uint64_t debug = SETTING(debug);
    void (*choose_copier)(void) = load_relaxed(&lull__choose_copier);
    int error = lull__settings_change(name, value ? value : "");

    if (error)
        return error;
    if (!strcmp(name, "LULL_MAX_DELAY"))
        bring_ticks_forward();
    else if (!strcmp(name, "LULL_FENCE"))
        lull__fence_setup();
    else if (!strcmp(name, "LULL_MEMCPY") && choose_copier)
        choose_copier();
    else if (!strcmp(name, "LULL_NUMA") && !SETTING(numa))
        use_one_node();
    else if (!strcmp(name, "LULL_DEBUG") && SETTING(debug) != debug)
        change_debugging();
    return 0;
}
