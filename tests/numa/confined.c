/* Placement is best effort: whatever the host forbids or hides, lull works and prints nothing. */
#include "guest.h"

#include <errno.h>
#include <sys/syscall.h>

TEST(a_cpuset_confines_reclaimers_and_memory)
{
    on_machine("plain");
    restart_under("enter-cpuset $$ 1-2 2; exec");
    ASSERT_RECLAIMED(1, "lull-reclaim0", "1");
    ASSERT_RECLAIMED(2, "lull-reclaim1", "2");
    ASSERT_MEMORY(1, 2);
    ASSERT_MEMORY(2, 2);
    ck_assert(quiet());
}

TEST(a_cpuset_may_take_a_node_away_from_a_running_process)
{
    struct sighting sighting = {0};

    on_machine("plain");
    move_to(2);
    lull_rcu_lock();
    ck_assert_int_eq(lull_rcu_retire(&sighting, sight), 0);
    shell("enter-cpuset $PPID 0-1 0");
    lull_rcu_unlock();
    AWAIT(sighting.seen);
    ck_assert_int_lt(sighting.cpu, 2);
    ASSERT_MEMORY(0, 0);
    ck_assert(quiet());
}

TEST_WITH(reclaimer_cpus_outside_the_cpuset_do_not_leave_it_on_its_creators_cpu,
          .env = "LULL_RECLAIMER_CPUS=0")
{
    on_machine("plain");
    restart_under("enter-cpuset $$ 2-3 1; exec");
    ASSERT_RECLAIMED(2, "lull-reclaim1", "2-3");
    ck_assert(quiet());
}

TEST(denied_policy_calls_leave_placement_to_first_touch)
{
    on_machine("plain");
    deny_syscall(SYS_mbind, EPERM);
    deny_syscall(SYS_get_mempolicy, EPERM);
    deny_syscall(SYS_set_mempolicy, EPERM);
    restart_under("exec");
    errno = EDOM;
    ASSERT_MEMORY(0, 0);
    ASSERT_MEMORY(2, 1);
    ck_assert_int_eq(errno, EDOM);
    ASSERT_RECLAIMED(0, "lull-reclaim0", "0-1");
    ASSERT_RECLAIMED(2, "lull-reclaim1", "2-3");
    ck_assert(quiet());
}

TEST(a_reclaimer_that_cannot_be_pinned_still_runs)
{
    struct sighting sighting = {0};

    on_machine("plain");
    move_to(2);
    deny_syscall(SYS_sched_setaffinity, EPERM);
    ck_assert_int_eq(lull_rcu_retire(&sighting, sight), 0);
    AWAIT(sighting.seen);
    ck_assert_str_eq(sighting.name, "lull-reclaim1");
    ck_assert(quiet());
}

static void assert_one_node(void)
{
    ASSERT_RECLAIMED(0, "lull-reclaim0", "0-3");
    ASSERT_RECLAIMED(2, "lull-reclaim0", "0-3");
    ck_assert_uint_eq(nodes_in_use(), 1);
    ck_assert(quiet());
}

TEST(without_sysfs_the_machine_is_one_node)
{
    on_machine("plain");
    restart_under("exec hiding /sys");
    assert_one_node();
}

TEST(a_node_that_sysfs_does_not_describe_is_served_by_another)
{
    on_machine("plain");
    restart_under("exec hiding /sys/devices/system/node/node1");
    assert_one_node();
}

TEST(nodes_are_found_without_proc)
{
    on_machine("plain");
    restart_under("exec hiding /proc");
    ASSERT_RECLAIMED(2, "lull-reclaim1", "2-3");
    ASSERT_MEMORY(2, 1);
    ck_assert(quiet());
}

TEST(a_cpu_may_be_offline_at_the_start_and_come_back)
{
    struct sighting sighting = {0};

    on_machine("plain");
    restart_under("set-cpu 3 offline; exec");
    ASSERT_RECLAIMED(2, "lull-reclaim1", "2");
    ASSERT_MEMORY(2, 1);
    shell("set-cpu 3 online");
    ASSERT_MEMORY(3, 1);
    ck_assert_int_eq(lull_rcu_retire(&sighting, sight), 0);
    AWAIT(sighting.seen);
    ck_assert_str_eq(sighting.name, "lull-reclaim1");
    ck_assert(quiet());
}

TEST(a_node_may_lose_its_cpus_with_objects_pending)
{
    struct sighting sighting = {0};

    on_machine("plain");
    move_to(2);
    lull_rcu_lock();
    ck_assert_int_eq(lull_rcu_retire(&sighting, sight), 0);
    shell("set-cpu 2 offline && set-cpu 3 offline");
    lull_rcu_unlock();
    AWAIT(sighting.seen);
    shell("set-cpu 2 online && set-cpu 3 online");
    ck_assert_int_lt(sighting.cpu, 2);
    ck_assert(quiet());
}
