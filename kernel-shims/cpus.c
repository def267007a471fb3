#include "cpus.h"

#include "keep-errno.h"

#include <sched.h>
#include <stdio.h>

bool lull__cpus_empty(const struct cpus *set)
{
    for (size_t i = 0; i < MAX_CPUS / 64; i++)
        if (set->words[i])
            return false;
    return true;
}

unsigned lull__cpus_count(const struct cpus *set)
{
    unsigned count = 0;

    for (size_t i = 0; i < MAX_CPUS / 64; i++)
        for (uint64_t word = set->words[i]; word; word &= word - 1)
            count++;
    return count;
}

bool lull__cpus_narrow(struct cpus *set, const struct cpus *other)
{
    struct cpus both;

    for (size_t i = 0; i < MAX_CPUS / 64; i++)
        both.words[i] = set->words[i] & other->words[i];
    if (lull__cpus_empty(&both))
        return false;
    *set = both;
    return true;
}

void lull__cpus_format(const struct cpus *set, char *text, size_t size)
{
    size_t used = 0;

    text[0] = '\0';
    for (unsigned cpu = 0; cpu < MAX_CPUS && used < size; cpu++) {
        unsigned first = cpu;

        if (!cpus_has(set, cpu))
            continue;
        while (cpu + 1 < MAX_CPUS && cpus_has(set, cpu + 1))
            cpu++;
        used += (size_t)snprintf(text + used, size - used, "%s%u", used ? "," : "", first);
        if (cpu > first && used < size)
            used += (size_t)snprintf(text + used, size - used, "-%u", cpu);
    }
}

int lull__affinity_get(int tid, struct cpus *set)
{
    KEEP_ERRNO;

    return sched_getaffinity(tid, sizeof(*set), (cpu_set_t *)set) ? -errno : 0;
}

int lull__affinity_set(int tid, const struct cpus *set)
{
    KEEP_ERRNO;

    return sched_setaffinity(tid, sizeof(*set), (const cpu_set_t *)set) ? -errno : 0;
}

int lull__current_cpu(void)
{
    KEEP_ERRNO;

    return sched_getcpu();
}
