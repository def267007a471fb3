/*
 * libnuma is asked once, and only for what it answers quietly. Its other calls are not thread-safe,
 * print when a policy is denied, or use masks that its destructor frees while threads still run.
 * It is loaded only where there are several nodes, because its constructor tries a memory policy,
 * and a seccomp filter may kill for that.
 */
#include "topology.h"

#include "descriptors.h"
#include "keep-errno.h"

#include <sys/syscall.h>
#include <unistd.h>

#ifdef HAVE_NUMA
#include <dlfcn.h>
#include <numa.h>
#include <numaif.h>
#include <stdio.h>
#include <string.h>
#endif

_Atomic unsigned lull__topology_nodes = 1;

static int id_of_node[MAX_NODES];

/* A CPU's node plus one, or 0 if we have not met it. Written by any thread that runs there. */
static _Atomic uint8_t place_of_cpu[MAX_CPUS];

static unsigned place_of(unsigned cpu)
{
    return atomic_load_explicit(&place_of_cpu[cpu], memory_order_relaxed);
}

static void assign(unsigned cpu, unsigned node)
{
    atomic_store_explicit(&place_of_cpu[cpu], (uint8_t)(node + 1), memory_order_relaxed);
}

/* The caller's CPU was offline when the table was read. If its whole node was, the first serves. */
static __attribute__((cold, noinline)) unsigned meet_cpu(void)
{
    KEEP_ERRNO;
    unsigned node = topology_nodes() - 1;
    unsigned cpu;
    unsigned id;

    if (syscall(SYS_getcpu, &cpu, &id, NULL) || cpu >= MAX_CPUS)
        return 0;
    while (node && id_of_node[node] != (int)id)
        node--;
    assign(cpu, node);
    return node;
}

unsigned lull__topology_current(void)
{
    int cpu = topology_nodes() > 1 ? lull__current_cpu() : -1;

    if (cpu < 0 || cpu >= MAX_CPUS)
        return 0;

    unsigned place = place_of((unsigned)cpu);

    return place ? place - 1 : meet_cpu();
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
        if (place_of(cpu) == node + 1)
            cpus_add(&local, cpu);
    return lull__cpus_narrow(set, &local);
}

#ifdef HAVE_NUMA

/* The most that a kernel can be configured for. */
enum {
    MAX_NODE_IDS = 1024
};

/* Only the static libnuma lets us see its constructor. That runs after ours, and may run twice. */
extern void numa_init(void) __attribute__((weak));
#pragma weak numa_max_node
#pragma weak numa_node_to_cpus

/* Written once. */
static int (*max_node)(void);
static int (*node_to_cpus)(int id, struct bitmask *mask);

static bool load_libnuma(void)
{
    /* By name, or every static link would get a warning about it. */
    void *(*open_library)(const char *, int);

    if (numa_init) {
        numa_init();
        max_node = numa_max_node;
        node_to_cpus = numa_node_to_cpus;
    } else if ((*(void **)&open_library = dlsym(RTLD_DEFAULT, "dlopen"))) {
        void *library = open_library("libnuma.so.1", RTLD_NOW);

        *(void **)&max_node = library ? dlsym(library, "numa_max_node") : NULL;
        *(void **)&node_to_cpus = library ? dlsym(library, "numa_node_to_cpus") : NULL;
    }
    return max_node && node_to_cpus;
}

static bool has_several_nodes(void)
{
    char list[16];

    return lull__file_read("/sys/devices/system/node/online", list, sizeof(list)) &&
           strpbrk(list, ",-");
}

/* Whether the process began under a policy that confines its memory. Written once. */
static bool memory_is_bound;

static bool policy_binds(void)
{
    int mode = MPOL_DEFAULT;

    syscall(SYS_get_mempolicy, &mode, NULL, 0UL, NULL, 0UL);
    return (mode & 0xff) == MPOL_BIND; /* the rest are flags */
}

/* Enter the CPUs of the kernel's node `id` under `node`. Returns whether it has any. */
static bool read_node(int id, unsigned node)
{
    struct cpus cpus = {0};
    struct bitmask mask = {.size = MAX_CPUS, .maskp = cpus.words};
    char path[64];

    /* libnuma would warn on stderr, and then claim every CPU for the node. */
    snprintf(path, sizeof(path), "/sys/devices/system/node/node%d/cpumap", id);
    if (access(path, R_OK) || node_to_cpus(id, &mask) || lull__cpus_empty(&cpus))
        return false;
    for (unsigned cpu = 0; cpu < MAX_CPUS; cpu++)
        if (cpus_has(&cpus, cpu))
            assign(cpu, node);
    return true;
}

bool lull__topology_read(void)
{
    KEEP_ERRNO;
    unsigned count = 0;

    if (!has_several_nodes())
        return true;
    if (!load_libnuma())
        return false;
    /* numa_available() is not asked: a host that denies the policy calls still has its nodes. */
    int last = max_node();

    for (int id = 0; last > 0 && id <= last && id < MAX_NODE_IDS; id++) {
        if (!read_node(id, count % MAX_NODES))
            continue;
        if (count < MAX_NODES)
            id_of_node[count] = id;
        count++;
    }
    if (count < 2)
        return true;
    memory_is_bound = policy_binds();
    atomic_store_explicit(&lull__topology_nodes, count < MAX_NODES ? count : MAX_NODES,
                          memory_order_release);
    return true;
}

void lull__topology_prefer(void *pages, size_t size, unsigned node)
{
    KEEP_ERRNO;
    unsigned long mask[MAX_NODE_IDS / 64] = {0};

    /* Our preference would override the binding, which itself picks the nearest node it allows. */
    if (topology_nodes() == 1 || memory_is_bound)
        return;
    mask[id_of_node[node] / 64] = 1UL << id_of_node[node] % 64;
    /* For a node without memory this fails, and first touch finds the nearest that has some. */
    syscall(SYS_mbind, pages, size, MPOL_PREFERRED, mask, MAX_NODE_IDS + 1UL, 0);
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
