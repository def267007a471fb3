/*
 * What the NUMA tests share. They run as root in the machines that tools/checks/numa.sh boots, and
 * are skipped anywhere else, because some take CPUs offline.
 */
#ifndef TESTS_NUMA_GUEST_H
#define TESTS_NUMA_GUEST_H

#include "tests/harness/harness.h"
#include "tests/harness/objects.h"
#include "tests/harness/sandbox.h"

/* Skip the test unless this is the machine of that name. */
void on_machine(const char *name);

/*
 * Start the test again after `prefix`, the start of a shell command, since lull looks at its
 * surroundings when it is loaded. Returns only in the new process.
 */
void restart_under(const char *prefix);

void shell(const char *command);

/* Pin the calling thread. */
void move_to(int cpu);

/* The node that the kernel has put a page on. */
int node_of(const volatile void *address);

/* These use the library, and say where the memory that it gave the caller lies. */
int node_of_reader_record(void);
int node_of_slot(void);
int node_of_batch(void);

/* What a deleter saw of the thread that ran it. */
struct sighting {
    char name[16];
    char cpus[32]; /* its affinity, as "0-1,3" */
    int cpu;
    _Atomic bool seen;
};

/* A deleter for a sighting. */
void sight(void *arg);

/* Retire under `scheme` from `cpu`; the deleter must be run by that thread, confined to `cpus`. */
#define ASSERT_RECLAIMED(from, by, confined_to)                                                    \
    do {                                                                                           \
        struct sighting sighting_ = {0};                                                           \
        move_to(from);                                                                             \
        ck_assert_int_eq(scheme->retire(&sighting_, sight), 0);                                    \
        AWAIT(sighting_.seen);                                                                     \
        ck_assert_str_eq(sighting_.name, by);                                                      \
        ck_assert_str_eq(sighting_.cpus, confined_to);                                             \
    } while (0)

/* Move to `cpu`, tell lull, and check where each kind of memory then lies. */
#define ASSERT_MEMORY(cpu, node)                                                                   \
    do {                                                                                           \
        move_to(cpu);                                                                              \
        lull_rcu_idle();                                                                           \
        ck_assert_int_eq(node_of_reader_record(), node);                                           \
        ck_assert_int_eq(node_of_slot(), node);                                                    \
        ck_assert_int_eq(node_of_batch(), node);                                                   \
    } while (0)

/* Bit n is set if lull keeps statistics for the kernel's node n. */
unsigned nodes_in_use(void);

/* Whether the test has printed nothing so far, in this process or before a restart. */
bool quiet(void);

#endif
