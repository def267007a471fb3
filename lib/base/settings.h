/* The LULL_* settings. One table in settings.c defines, checks and lists them. */
#ifndef LULL_SETTINGS_H
#define LULL_SETTINGS_H

#include "common.h"
#include "kernel-shims/cpus.h"

enum {
    FENCE_AUTO,
    FENCE_MEMBARRIER,
    FENCE_AFFINITY
};
enum {
    MEMCPY_AUTO,
    MEMCPY_WORD
};
enum {
    DEBUG_OFF,
    DEBUG_ON,
    DEBUG_EAGER
};

/* The value of `reclaimers` for "auto". */
#define RECLAIMERS_AUTO UINT64_MAX

/* Written at start-up, and then under the registry lock. Times are in nanoseconds. */
extern struct settings {
    /* These may change at any time, so two reads may differ. */
    _Atomic uint64_t batch;
    _Atomic uint64_t max_delay;
    _Atomic uint64_t max_pending;
    _Atomic uint64_t max_pending_bytes;
    _Atomic uint64_t stall_timeout; /* for reports and for giving up */
    _Atomic uint64_t fence;
    _Atomic uint64_t memcpy;
    _Atomic uint64_t stats;
    _Atomic uint64_t verbose;
    _Atomic bool batch_is_given; /* so it is exact, and not only the most */

    /* These do not change once `are_fixed`, which the first thread to read or retire sets. */
    bool are_fixed;
    _Atomic uint64_t numa;
    _Atomic uint64_t reclaimers;
    _Atomic uint64_t separate;
    _Atomic uint64_t debug;
    struct cpus reclaimer_cpus; /* empty for any */
} lull__settings;

/* The simulator defines its own, so that reading a setting is not a step. */
#ifndef SETTING
#define SETTING(name) load_relaxed(&lull__settings.name)
#endif

static inline bool is_eager(void)
{
    return unlikely(SETTING(debug) == DEBUG_EAGER);
}

/* Read the environment, with one line of complaint for each variable that is wrong. */
void lull__settings_read(void);

/* Store a setting, and return as lull_set() does. The caller makes it take effect. */
int lull__settings_change(const char *name, const char *given);

/* Called after a change of `memcpy`. Null unless the program has the bytewise copies. */
extern void (*_Atomic lull__choose_copier)(void);

struct setting_view {
    const char *name;
    const char *source; /* where the value came from, or why the environment was not followed */
    const char *meaning;
    char value[64];
    char accepted[96];
};

/* Describe the setting at `index`, or return false past the last one. */
bool lull__settings_view(size_t index, struct setting_view *view);

#endif
