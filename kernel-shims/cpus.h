/* Sets of CPUs, laid out as the kernel's affinity masks. */
#ifndef LULL_SHIMS_CPUS_H
#define LULL_SHIMS_CPUS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* The most that a kernel can be configured for. */
#define MAX_CPUS 8192

struct cpus {
    uint64_t words[MAX_CPUS / 64];
};

static inline bool cpus_has(const struct cpus *set, unsigned cpu)
{
    return set->words[cpu / 64] >> cpu % 64 & 1;
}

static inline void cpus_add(struct cpus *set, unsigned cpu)
{
    set->words[cpu / 64] |= UINT64_C(1) << cpu % 64;
}

bool lull__cpus_empty(const struct cpus *set);
unsigned lull__cpus_count(const struct cpus *set);

/* Reduce `set` to the CPUs that are also in `other`, unless that would leave none. */
bool lull__cpus_narrow(struct cpus *set, const struct cpus *other);

/* Write "0-3,8", cut short if need be. */
void lull__cpus_format(const struct cpus *set, char *text, size_t size);

/* The affinity of a thread, or of the caller for 0. Both return 0 or a negative errno. */
int lull__affinity_get(int tid, struct cpus *set);
int lull__affinity_set(int tid, const struct cpus *set);

/* One more than the highest number that a CPU can have, online or not. */
int lull__possible_cpus(void);

/* Where the caller is running, or -1. */
int lull__current_cpu(void);

#endif
