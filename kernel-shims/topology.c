/*
 * libnuma is asked once, and only for what it answers quietly. Its other calls are not thread-safe,
 * print when a policy is denied, or use masks that its destructor frees while threads still run.
 */
#include "topology.h"

#include "keep-errno.h"

#ifdef HAVE_NUMA
#include <numa.h>
#include <numaif.h>
#include <stdio.h>
#include <unistd.h>
#endif

_Atomic unsigned lull__topology_nodes = 1;

static int id_of_node[MAX_NODES];
static uint8_t node_of_cpu[MAX_CPUS];

unsigned lull__topology_current(void)
{
    int cpu = topology_nodes() > 1 ? lull__current_cpu() : -1;

    return cpu >= 0 && cpu < MAX_CPUS ? node_of_cpu[cpu] : 0;
}

int lull__topology_id(unsigned node)
{
    return id_of_node[node];
}

bool lull__topology_narrow(struct cpus *set, unsigned node)
{
    struct cpus local = {0};

    if (topology_nodes() == 1)
        return true;
    for (unsigned cpu = 0; cpu < MAX_CPUS; cpu++)
        if (node_of_cpu[cpu] == node)
            cpus_add(&local, cpu);
    return lull__cpus_narrow(set, &local);
}

#ifdef HAVE_NUMA

/* The most that a kernel can be configured for. */
enum {
    MAX_NODE_IDS = 1024
};

/* Enter the CPUs of the kernel's node `id` under `node`. Returns whether it has any. */
static bool read_node(int id, unsigned node)
{
    struct cpus cpus = {0};
    struct bitmask mask = {.size = MAX_CPUS, .maskp = cpus.words};
    char path[64];

    /* libnuma would warn on stderr, and then claim every CPU for the node. */
    snprintf(path, sizeof(path), "/sys/devices/system/node/node%d/cpumap", id);
    if (access(path, R_OK) || numa_node_to_cpus(id, &mask) || lull__cpus_empty(&cpus))
        return false;
    for (unsigned cpu = 0; cpu < MAX_CPUS; cpu++)
        if (cpus_has(&cpus, cpu))
            node_of_cpu[cpu] = (uint8_t)node;
    return true;
}

bool lull__topology_read(void)
{
    KEEP_ERRNO;
    unsigned count = 0;

    if (!numa_nodes_ptr)
        return false;
    /* numa_available() is not asked: a host that denies the policy calls still has its nodes. */
    int last = numa_max_node();

    for (int id = 0; last > 0 && id <= last && id < MAX_NODE_IDS; id++) {
        if (!read_node(id, count % MAX_NODES))
            continue;
        if (count < MAX_NODES)
            id_of_node[count] = id;
        count++;
    }
    if (count > 1)
        atomic_store_explicit(&lull__topology_nodes, count < MAX_NODES ? count : MAX_NODES,
                              memory_order_release);
    return true;
}

void lull__topology_prefer(void *pages, size_t size, unsigned node)
{
    KEEP_ERRNO;
    unsigned long mask[MAX_NODE_IDS / 64] = {0};

    if (topology_nodes() == 1)
        return;
    mask[id_of_node[node] / 64] = 1UL << id_of_node[node] % 64;
    /* This fails for a node without memory, and then first touch finds the nearest that has some.
     */
    mbind(pages, size, MPOL_PREFERRED, mask, MAX_NODE_IDS + 1, 0);
}

#else

bool lull__topology_read(void)
{
    return true;
}

void lull__topology_prefer(void *pages, size_t size, unsigned node)
{
    (void)pages, (void)size, (void)node;
}

#endif
