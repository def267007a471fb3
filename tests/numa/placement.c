/* Where threads run and pages lie. Node 0 has CPUs 0-1, node 1 has 2-3, node 2 has only memory. */
#include "guest.h"

#include "kernel-shims/cpus.h"

#include <errno.h>
#include <linux/mempolicy.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

static lull_stats stats_of(int node)
{
    lull_stats stats;

    REQUIRE(!lull_stats_get(&stats, sizeof(stats), node));
    return stats;
}

TEST_BOTH(each_node_has_a_reclaimer_on_all_of_its_cpus)
{
    on_machine("plain");
    ASSERT_RECLAIMED(3, "lull-reclaim1", "2-3");
    ck_assert_uint_eq(threads_named("lull-reclaim0", NULL, 0), 0);
    ASSERT_RECLAIMED(0, "lull-reclaim0", "0-1");
    ASSERT_RECLAIMED(2, "lull-reclaim1", "2-3");
    ASSERT_RECLAIMED(1, "lull-reclaim0", "0-1");
    ck_assert(quiet());
}

static _Atomic unsigned long deleted_on[2], strays;

static void delete_at_home(void *home)
{
    struct sighting sighting;
    _Atomic unsigned long *count = home;

    sight(&sighting);
    strays += count != &deleted_on[sighting.cpu / 2];
    ++*count;
}

enum {
    HOPS = 40,
    RETIRES_PER_HOP = 77
};

static void hop_and_retire(size_t index)
{
    for (size_t hop = 0; hop < HOPS; hop++) {
        int cpu = (int)((index + hop) % 4);

        move_to(cpu);
        for (unsigned i = 0; i < RETIRES_PER_HOP; i++)
            REQUIRE(!scheme->retire_sized(&deleted_on[cpu / 2], delete_at_home, 0,
                                          i % 2 ? LULL_RUN_ANYWHERE : 0));
    }
}

TEST_BOTH(deleters_run_on_the_node_that_retired_however_threads_move)
{
    on_machine("plain");
    run_threads(4, hop_and_retire);
    AWAIT(deleted_on[0] + deleted_on[1] == 4UL * HOPS * RETIRES_PER_HOP);
    ck_assert_uint_eq(deleted_on[0], deleted_on[1]);
    ck_assert_uint_eq(strays, 0);
}

TEST_BOTH_WITH(a_flush_leaves_another_nodes_deleters_to_that_node, .env = "LULL_MAX_DELAY=60s")
{
    struct sighting far;
    double took;

    on_machine("plain");
    /* After 250 ms a flush rightly stops waiting, and a busy host can stop the guest that long. */
    for (int tries = 0; !tries || (took > 0.25 && tries < 10); tries++) {
        far = (struct sighting){0};
        move_to(2);
        ck_assert_int_eq(scheme->retire(&far, sight), 0);
        move_to(0);
        took = -seconds_now();
        scheme->flush();
        took += seconds_now();
        ck_assert(far.seen);
    }
    ck_assert_str_eq(far.name, "lull-reclaim1");
    ck_assert_int_ge(far.cpu, 2);
}

static void block_until_set(void *flag)
{
    ++*(_Atomic int *)flag;
    AWAIT(*(_Atomic int *)flag == 2);
}

TEST(a_blocked_reclaimer_is_relieved_on_its_own_node)
{
    static _Atomic int blocked;

    on_machine("plain");
    move_to(2);
    ck_assert_int_eq(lull_hazptr_retire(&blocked, block_until_set), 0);
    AWAIT(blocked);
    ASSERT_RECLAIMED(2, "lull-reclaim1", "2-3");
    blocked++;
}

TEST(a_flush_takes_over_from_another_nodes_reclaimer_that_cannot_be_relieved)
{
    static _Atomic int blocked;
    struct sighting far = {0};

    on_machine("plain");
    move_to(2);
    lull_hazptr *h = lull_hazptr_acquire();

    /* The reclaimer starts now, and blocks only once it can have no successor. */
    lull_hazptr_reset(h, &blocked);
    ck_assert_int_eq(lull_hazptr_retire(&blocked, block_until_set), 0);
    deny_threads();
    lull_hazptr_release(h);
    AWAIT(blocked);
    ck_assert_int_eq(lull_rcu_retire(&far, sight), 0);
    move_to(0);
    lull_rcu_barrier();
    ck_assert(far.seen);
    ck_assert_int_eq(far.cpu, 0);
    blocked++;
}

TEST_BOTH(one_nodes_blocked_deleter_does_not_hold_up_the_other)
{
    static _Atomic int blocked;

    on_machine("plain");
    move_to(0);
    ck_assert_int_eq(scheme->retire(&blocked, block_until_set), 0);
    AWAIT(blocked);
    ASSERT_RECLAIMED(2, "lull-reclaim1", "2-3");
    blocked++;
}

static void set_policy(int mode, int node)
{
    unsigned long mask = 1UL << node;

    REQUIRE(!syscall(SYS_set_mempolicy, mode, &mask, 64UL));
}

/* Otherwise first touch would put the pages in the right place without lull's help. */
static void prefer_the_node_without_cpus(void)
{
    set_policy(MPOL_PREFERRED, 2);
}

static void check_first_use(size_t cpu)
{
    move_to((int)cpu);
    REQUIRE(node_of_reader_record() == (int)cpu / 2);
    REQUIRE(node_of_slot() == (int)cpu / 2);
    REQUIRE(node_of_batch() == (int)cpu / 2);
}

TEST(records_slots_and_batches_lie_on_their_threads_node)
{
    on_machine("plain");
    prefer_the_node_without_cpus();
    /* The second round takes over what the first left behind. */
    run_threads(4, check_first_use);
    run_threads(4, check_first_use);
}

TEST(a_program_that_only_reads_has_local_records)
{
    on_machine("plain");
    prefer_the_node_without_cpus();
    move_to(3);
    ck_assert_int_eq(node_of_reader_record(), 1);
    ck_assert_int_eq(node_of_slot(), 1);
}

TEST(the_idle_hint_rehomes_a_thread_that_has_moved)
{
    on_machine("plain");
    prefer_the_node_without_cpus();
    ASSERT_MEMORY(0, 0);
    void *first_record = lull_abi_rcu_reader;

    ASSERT_MEMORY(2, 1);
    ASSERT_MEMORY(1, 0);
    ck_assert_ptr_eq(lull_abi_rcu_reader, first_record);
}

TEST_BOTH(a_retire_rehomes_a_thread_that_has_moved)
{
    on_machine("plain");
    ASSERT_MEMORY(0, 0);
    ASSERT_RECLAIMED(2, "lull-reclaim1", "2-3");
    ck_assert_int_eq(node_of_reader_record(), 1);
    ck_assert_int_eq(node_of_slot(), 1);
}

TEST(acquiring_past_the_cached_slots_rehomes_a_thread_that_has_moved)
{
    lull_hazptr *h[LULL_ABI_HAZPTR_ROW + 1];

    on_machine("plain");
    ASSERT_MEMORY(0, 0);
    move_to(2);
    ck_assert_int_eq(lull_hazptr_acquire_many(h, LENGTH_OF(h)), 0);
    ck_assert_int_eq(node_of(h[LULL_ABI_HAZPTR_ROW]), 1);
    ck_assert_int_eq(node_of_reader_record(), 1);
    lull_hazptr_release_many(h, LENGTH_OF(h));
}

TEST(a_section_protects_across_a_move)
{
    struct sighting sighting = {0};

    on_machine("plain");
    move_to(0);
    lull_rcu_lock();
    move_to(2);
    ck_assert_int_eq(lull_rcu_retire(&sighting, sight), 0);
    lull_rcu_idle();
    linger();
    ck_assert(lull_rcu_locked() && !sighting.seen);
    lull_rcu_unlock();
    AWAIT(sighting.seen);
    ck_assert_str_eq(sighting.name, "lull-reclaim1");
    ASSERT_MEMORY(2, 1);
}

TEST(a_hazard_pointer_protects_across_a_move)
{
    struct sighting sighting = {0};

    on_machine("plain");
    move_to(0);
    lull_hazptr *h = lull_hazptr_acquire();

    lull_hazptr_reset(h, &sighting);
    ASSERT_MEMORY(2, 1);
    ck_assert_int_eq(lull_hazptr_retire(&sighting, sight), 0);
    lull_hazptr_cleanup();
    ck_assert(!sighting.seen);
    lull_hazptr_release(h);
    AWAIT(sighting.seen);
    ck_assert_str_eq(sighting.name, "lull-reclaim1");
}

TEST(a_grace_period_on_one_node_serves_the_other)
{
    on_machine("plain");
    move_to(2);
    uint64_t cookie = lull_rcu_grace_start();

    move_to(0);
    lull_rcu_synchronize();
    lull_stats before = stats_now();

    move_to(2);
    ck_assert(lull_rcu_grace_poll(cookie));
    ck_assert_uint_eq(stats_now().grace_periods, before.grace_periods);
    ck_assert_uint_eq(stats_now().heavy_fences, before.heavy_fences);
    ck_assert_uint_eq(stats_of(1).grace_periods, 0);
}

TEST_WITH(one_grace_period_ripens_both_nodes_objects, .env = "LULL_MAX_DELAY=60s")
{
    on_machine("plain");
    for (int cpu = 0; cpu < 4; cpu++) {
        move_to(cpu);
        ck_assert_int_eq(lull_rcu_retire(object_new(), object_delete), 0);
    }
    lull_rcu_barrier();
    ck_assert_uint_eq(objects_deleted, 4);
    ck_assert_uint_eq(stats_now().grace_periods, 1);
}

TEST(statistics_are_kept_for_each_node)
{
    lull_stats stats;

    on_machine("plain");
    lull_rcu_lock();
    for (int i = 0; i < 8; i++) {
        move_to(i < 3 ? 1 : 2);
        ck_assert_int_eq(lull_rcu_retire_sized(object_new(), object_delete, 100, 0), 0);
    }
    ck_assert_uint_eq(stats_of(0).pending_bytes, 300);
    ck_assert_uint_eq(stats_of(1).pending_bytes, 500);
    lull_rcu_unlock();
    lull_rcu_barrier();
    ck_assert_uint_eq(stats_of(0).reclaimed, 3);
    ck_assert_uint_eq(stats_of(1).reclaimed, 5);
    ck_assert_uint_eq(stats_now().retired, 8);
    ck_assert_int_eq(lull_stats_get(&stats, sizeof(stats), 2), -ENOENT);

    scheme = &hazptr_scheme;
    ASSERT_RECLAIMED(3, "lull-reclaim1", "2-3");
    ck_assert_uint_eq(stats_of(0).scans, 0);
    ck_assert_uint_gt(stats_of(1).scans, 0);
}

TEST_WITH(each_nodes_statistics_are_printed_at_exit, .env = "LULL_STATS=on",
          .prints = "node 1: retired=1 ")
{
    on_machine("plain");
    ASSERT_RECLAIMED(2, "lull-reclaim1", "2-3");
}

TEST(reclaimers_stay_within_taskset)
{
    on_machine("plain");
    restart_under("exec taskset -c 1,2");
    ASSERT_RECLAIMED(1, "lull-reclaim0", "1");
    ASSERT_RECLAIMED(2, "lull-reclaim1", "2");
    ASSERT_MEMORY(1, 0);
    ASSERT_MEMORY(2, 1);
}

TEST(a_node_outside_taskset_gets_no_thread_of_ours)
{
    on_machine("plain");
    restart_under("exec taskset -c 2,3");
    ASSERT_RECLAIMED(2, "lull-reclaim1", "2-3");
    ASSERT_MEMORY(3, 1);
    ck_assert_uint_eq(threads_named("lull-reclaim0", NULL, 0), 0);
    /* Not even if a thread of the program's goes there. */
    ASSERT_RECLAIMED(0, "lull-reclaim0", "2-3");
}

TEST(memory_stays_within_a_bind_policy)
{
    on_machine("plain");
    set_policy(MPOL_BIND, 2);
    restart_under("exec");
    ASSERT_MEMORY(0, 2);
    ASSERT_MEMORY(2, 2);
    ASSERT_RECLAIMED(2, "lull-reclaim1", "2-3");
}

TEST_WITH(with_numa_off_the_machine_is_one_node, .env = "LULL_NUMA=off")
{
    on_machine("plain");
    prefer_the_node_without_cpus();
    ASSERT_MEMORY(0, 2);
    ASSERT_MEMORY(2, 2);
    ASSERT_RECLAIMED(0, "lull-reclaim0", "0-3");
    ASSERT_RECLAIMED(2, "lull-reclaim0", "0-3");
    ck_assert_uint_eq(nodes_in_use(), 1);
}

TEST_WITH(reclaimer_cpus_are_divided_among_the_nodes, .env = "LULL_RECLAIMER_CPUS=1,3")
{
    on_machine("plain");
    ASSERT_RECLAIMED(0, "lull-reclaim0", "1");
    ASSERT_RECLAIMED(2, "lull-reclaim1", "3");
}

TEST_WITH(a_node_with_no_reclaimer_cpu_uses_the_others, .env = "LULL_RECLAIMER_CPUS=3,100")
{
    on_machine("plain");
    ASSERT_RECLAIMED(0, "lull-reclaim0", "3");
    ASSERT_RECLAIMED(2, "lull-reclaim1", "3");
}

TEST_WITH(each_node_has_as_many_reclaimers_as_asked, .env = "LULL_RECLAIMERS=3")
{
    on_machine("plain");
    /* Reclaimers stay for as long as something is pending. */
    lull_rcu_lock();
    for (int cpu = 0; cpu < 4; cpu++) {
        move_to(cpu);
        ck_assert_int_eq(lull_rcu_retire(object_new(), object_delete), 0);
    }
    AWAIT(threads_named("lull-reclaim0", NULL, 0) == 3);
    AWAIT(threads_named("lull-reclaim1", NULL, 0) == 3);
    ck_assert_uint_eq(threads_named("lull-reclaim", NULL, 0), 6);
    lull_rcu_unlock();
    lull_drain();
    AWAIT(!threads_named("lull-", NULL, 0));
}

TEST_BOTH_WITH(without_reclaimers_one_poller_serves_every_node, .env = "LULL_RECLAIMERS=0")
{
    struct sighting sightings[4] = {0};

    on_machine("plain");
    for (int cpu = 0; cpu < 4; cpu++) {
        move_to(cpu);
        ck_assert_int_eq(scheme->retire(&sightings[cpu], sight), 0);
    }
    AWAIT(lull_poll(1) < 0);
    for (int cpu = 0; cpu < 4; cpu++)
        ck_assert(sightings[cpu].seen && sightings[cpu].cpu == 3);
    ck_assert_uint_eq(threads_named("lull-", NULL, 0), 0);
}

static struct sighting inherited;

static void retire_on_the_other_node(void)
{
    move_to(0);
    REQUIRE(!lull_rcu_retire(object_new(), object_delete));
    AWAIT(inherited.seen);
    REQUIRE(!strcmp(inherited.name, "lull-reclaim1") && !strcmp(inherited.cpus, "2-3"));
}

TEST(a_forked_child_restarts_the_reclaimer_of_every_node_with_work)
{
    struct parked_reader reader;

    on_machine("plain");
    reader_park(&reader, NULL);
    move_to(2);
    ck_assert_int_eq(lull_rcu_retire(&inherited, sight), 0);
    ck_assert(!lull__affinity_set(0, &(struct cpus){{0xf}}));
    ck_assert(passes_in_child(retire_on_the_other_node));
    reader_release(&reader);
}
