/* The LULL_* environment variables. One table in settings.c defines, checks and lists them. */
#ifndef LULL_SETTINGS_H
#define LULL_SETTINGS_H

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

/* The value of `reclaimers` for "auto". */
#define RECLAIMERS_AUTO UINT64_MAX

/* Written once, by lull__init(). Times are in nanoseconds. */
extern struct settings {
    uint64_t batch;
    uint64_t max_delay;
    uint64_t max_pending;
    uint64_t max_pending_bytes;
    uint64_t stall_timeout; /* for reports and for giving up: both ask how long is too long */
    uint64_t fence;
    uint64_t memcpy;
    uint64_t numa;
    uint64_t reclaimers;
    struct cpus reclaimer_cpus; /* empty for any */
    uint64_t separate;
    uint64_t debug;
    uint64_t stats;
    uint64_t verbose;
    bool batch_is_given; /* so it is exact, and not only the most */
} lull__settings;

/* Read the environment, with one line of complaint for each variable that is wrong. */
void lull__settings_read(void);

struct setting_view {
    const char *name;
    const char *source; /* "default", "environment", or why the environment was not followed */
    const char *meaning;
    char value[64];
    char accepted[96];
};

/* Describe the setting at `index`, or return false past the last one. */
bool lull__settings_view(size_t index, struct setting_view *view);

#endif
