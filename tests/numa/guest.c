#include "guest.h"

#include "kernel-shims/cpus.h"
#include "lib/api/domains.h"

#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

void on_machine(const char *name)
{
    const char *machine = getenv("NUMA_TEST_MACHINE");

    if (!machine || strcmp(machine, name) != 0)
        test_skip("this needs a machine that ./run check numa boots");
    if (!scheme)
        scheme = &rcu_scheme;
}

void restart_under(const char *prefix)
{
    char command[512];

    if (getenv("NUMA_TEST_RESTARTED"))
        return;
    setenv("NUMA_TEST_RESTARTED", "yes", 1);
    /* The harness ran us as `program --only name`. */
    snprintf(command, sizeof(command), "%s %s --only %s", prefix, test_arguments[0],
             test_arguments[2]);
    execl("/bin/sh", "sh", "-ec", command, (char *)NULL);
    ck_abort_msg("cannot run /bin/sh");
}

void shell(const char *command)
{
    REQUIRE(!system(command)); /* NOLINT(cert-env33-c): fixed commands, in a throwaway machine */
}

static void *stand_by(void *unused)
{
    for (;;)
        pause();
    return unused;
}

void move_to(int cpu)
{
    static _Atomic pid_t has_bystander;
    struct cpus one = {0};

    /* It keeps the affinity that we have now. Otherwise every thread would be confined. */
    if (atomic_exchange(&has_bystander, getpid()) != getpid())
        pthread_detach(thread_start(stand_by, NULL));
    cpus_add(&one, (unsigned)cpu);
    REQUIRE(!lull__affinity_set(0, &one) && sched_getcpu() == cpu);
}

int node_of(const volatile void *address)
{
    int node = -1;

    /* With no destination, this only asks. */
    REQUIRE(!syscall(SYS_move_pages, 0, 1UL, &address, NULL, &node, 0));
    return node;
}

int node_of_reader_record(void)
{
    lull_rcu_lock();
    int node = node_of(lull_abi_rcu_reader);

    lull_rcu_unlock();
    return node;
}

int node_of_slot(void)
{
    lull_hazptr *h = lull_hazptr_acquire();

    REQUIRE(h);
    int node = node_of(h);

    lull_hazptr_release(h);
    return node;
}

int node_of_batch(void)
{
    /* The section keeps the object pending, and so its batch in being. */
    lull_rcu_lock();
    REQUIRE(!lull_rcu_retire(object_new(), object_delete));

    struct node *here = &lull__nodes[lull__topology_current()];

    node_lock(here);
    struct backlog *backlog = lull__default_rcu.base.backlogs[node_index(here)];
    struct batch *batch =
        batch_at(list_last(backlog->fresh.first ? &backlog->fresh : &backlog->sealed));

    REQUIRE(batch);
    int node = node_of(batch->entries);

    REQUIRE(node_of(batch->label.account) == node);
    lull__node_unlock(here);
    lull_rcu_unlock();
    return node;
}

void sight(void *arg)
{
    struct sighting *sighting = arg;
    struct cpus cpus;

    REQUIRE(!prctl(PR_GET_NAME, sighting->name) && !lull__affinity_get(0, &cpus));
    lull__cpus_format(&cpus, sighting->cpus, sizeof(sighting->cpus));
    sighting->cpu = sched_getcpu();
    sighting->seen = true;
}

unsigned nodes_in_use(void)
{
    unsigned nodes = 0;
    lull_stats stats;

    for (int node = 0; node < 8; node++)
        if (!lull_stats_get(&stats, sizeof(stats), node))
            nodes |= 1U << node;
    return nodes;
}

bool quiet(void)
{
    struct stat output;

    fflush(stdout);
    return !fstat(STDERR_FILENO, &output) && S_ISREG(output.st_mode) && !output.st_size;
}
