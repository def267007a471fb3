/* Node n has CPU n, for n from 0 to 3. CPU 1 is offline, and node 3 has no memory. */
#include "guest.h"

static void assert_nodes_0_2_and_3(void)
{
    ck_assert_uint_eq(nodes_in_use(), 1 << 0 | 1 << 2 | 1 << 3);
    ASSERT_RECLAIMED(0, "lull-reclaim0", "0");
    ASSERT_RECLAIMED(2, "lull-reclaim2", "2");
    ASSERT_RECLAIMED(3, "lull-reclaim3", "3");
    ASSERT_MEMORY(0, 0);
    ASSERT_MEMORY(2, 2);
    ck_assert(quiet());
}

TEST_BOTH(nodes_keep_the_kernels_numbers_past_one_without_cpus)
{
    on_machine("uneven");
    assert_nodes_0_2_and_3();
}

/* An x86 kernel numbers its nodes densely, so the gap is made in sysfs. */
TEST(node_ids_may_be_sparse)
{
    on_machine("uneven");
    restart_under("exec without-node 1");
    assert_nodes_0_2_and_3();
}

TEST(a_node_without_memory_takes_it_from_the_nearest)
{
    on_machine("uneven");
    ASSERT_MEMORY(3, 2);
    ck_assert(quiet());
}

TEST(a_node_that_gains_its_first_cpu_is_served_by_another)
{
    on_machine("uneven");
    shell("set-cpu 1 online");
    ASSERT_RECLAIMED(1, "lull-reclaim0", "0");
    shell("set-cpu 1 offline");
    ck_assert(quiet());
}
