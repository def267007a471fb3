/* lull_set() changes a setting as the environment would, or changes nothing. */
#include "tests/harness/harness.h"
#include "tests/harness/objects.h"

#include <lull/cell.h>
#include <lull/memcpy.h>

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static _Atomic int deleted;
static char last_line[1024];

static void keep_line(void *context, const char *line)
{
    (void)context;
    snprintf(last_line, sizeof(last_line), "%s", line);
}

static void expect_refusal(const char *name, const char *value, int error, const char *text)
{
    lull_log_set(keep_line, NULL);
    errno = EDOM;
    ck_assert_int_eq(lull_set(name, value), error);
    ck_assert_int_eq(errno, EDOM);
    ck_assert_msg(strstr(last_line, text), "%s", last_line);
}

TEST_WITH(a_bad_name_or_value_changes_nothing_and_says_why, .env = "LULL_MAX_DELAY=30s")
{
    expect_refusal("LULL_DELAY", "1ms", -ENOENT, "LULL_DELAY is not a setting");
    expect_refusal("", "1ms", -ENOENT, "is not a setting");
    expect_refusal(NULL, "1ms", -ENOENT, "is not a setting");
    expect_refusal("LULL_MAX_DELAY", "1", -EINVAL, "a time from 100us to 60s; using 30s");
    expect_refusal("LULL_MAX_DELAY", "1us", -EINVAL, "using 30s");
    expect_refusal("LULL_DEBUG", "2", -EINVAL, "is not on, off or eager; using off");
    expect_refusal("LULL_RECLAIMER_CPUS", "0,x", -EINVAL, "using all");
    lull_rcu_retire(&deleted, count_up);
    linger();
    ck_assert_int_eq(deleted, 0);
}

TEST_WITH(a_shorter_delay_applies_to_what_is_already_pending, .env = "LULL_MAX_DELAY=1min")
{
    lull_rcu_retire(&deleted, count_up);
    linger();
    ck_assert_int_eq(deleted, 0);
    ck_assert_int_eq(lull_set("LULL_MAX_DELAY", NULL), 0);
    AWAIT(deleted);
}

static void retire_a_hundred(void)
{
    for (int i = 0; i < 100; i++)
        lull_rcu_retire(&deleted, count_up);
}

TEST_WITH(a_higher_limit_lets_a_waiting_writer_go, .env = "LULL_STALL_TIMEOUT=10min")
{
    struct parked_reader reader;
    struct call writer;

    reader_park(&reader, NULL);
    ck_assert_int_eq(lull_set("LULL_MAX_PENDING", "10"), 0);
    call_start(&writer, retire_a_hundred);
    AWAIT(stats_now().pending == 10);
    linger();
    ck_assert(!writer.returned);
    ck_assert_int_eq(lull_set("LULL_MAX_PENDING", " 1K "), 0);
    AWAIT(writer.returned);
    call_finish(&writer);
    reader_release(&reader);
}

TEST(an_early_setting_applies_even_after_a_container_is_made)
{
    lull_cell *cell = lull_cell_create(&deleted, count_up, 0);

    ck_assert_int_eq(lull_set("LULL_RECLAIMERS", "0"), 0);
    ck_assert_int_eq(lull_set("LULL_NUMA", "off"), 0);
    lull_cell_retire(cell);
    linger();
    ck_assert(!deleted && !threads_named("lull-", NULL, 0));
    AWAIT(lull_poll(1) < 0);
    ck_assert_int_eq(deleted, 1);
}

TEST(an_early_setting_is_refused_after_the_first_read_unless_it_is_the_same)
{
    static const char *const cases[][3] = {{"LULL_RECLAIMERS", "0", "auto"},
                                           {"LULL_RECLAIMER_CPUS", "0", "all"},
                                           {"LULL_DEBUG", "eager", "no"},
                                           {"LULL_NUMA", "off", ""},
                                           {"LULL_SEPARATE", "on", "off"}};

    lull_rcu_lock();
    lull_rcu_unlock();
    for (size_t i = 0; i < LENGTH_OF(cases); i++) {
        expect_refusal(cases[i][0], cases[i][1], -EBUSY, "can no longer change");
        ck_assert_int_eq(lull_set(cases[i][0], cases[i][2]), 0);
    }
    lull_rcu_retire(&deleted, count_up);
    AWAIT(deleted);
}

TEST_WITH(numa_cannot_be_switched_back_on, .env = "LULL_NUMA=off")
{
    expect_refusal("LULL_NUMA", "on", -EBUSY, "can no longer change");
}

TEST_WITH(debugging_can_be_switched_on, .env = "LULL_MAX_DELAY=1min", .aborts = "retired twice")
{
    ck_assert_int_eq(lull_set("LULL_DEBUG", "on"), 0);
    lull_rcu_retire(&deleted, count_up);
    lull_rcu_retire(&deleted, count_up);
}

TEST(the_fence_can_change_back_and_forth)
{
    if (LULL_SYMMETRIC_FENCES)
        test_skip("this build has no heavy fence");
    lull_log_set(keep_line, NULL);
    ck_assert(!lull_set("LULL_VERBOSE", "on") && !lull_set("LULL_FENCE", "auto"));

    bool has_membarrier = strstr(last_line, "heavy fences use membarrier");

    ck_assert(!lull_set("LULL_FENCE", "affinity") && strstr(last_line, "use affinity"));
    lull_fence_heavy(memory_order_seq_cst);
    ck_assert(!lull_set("LULL_FENCE", "auto"));
    ck_assert(has_membarrier == (strstr(last_line, "heavy fences use membarrier") != NULL));
    lull_fence_heavy(memory_order_seq_cst);
}

TEST(the_copier_can_change_back_and_forth)
{
    lull_abi_copy *fastest = lull_abi_memcpy_load;

    ck_assert_int_eq(lull_set("LULL_MEMCPY", "word"), 0);
    if (lull_abi_memcpy_load == fastest && (SANITIZED || emulated()))
        test_skip("this build copies in words anyway");
#ifdef __x86_64__
    ck_assert(lull_abi_memcpy_load != fastest || !__builtin_cpu_supports("avx2"));
#endif
    ck_assert_int_eq(lull_set("LULL_MEMCPY", "auto"), 0);
    ck_assert(lull_abi_memcpy_load == fastest);
}

static _Atomic bool stop;

static void retire_or_change(size_t index)
{
    static const char *const choices[][4] = {{"LULL_BATCH", "1", "", "1M"},
                                             {"LULL_MAX_DELAY", "100us", "10ms", "1s"},
                                             {"LULL_MAX_PENDING", "1", "100", "1M"},
                                             {"LULL_MAX_PENDING_BYTES", "1k", "1M", "1G"},
                                             {"LULL_STALL_TIMEOUT", "1ms", "1s", "24h"}};
    uint64_t seed = index;

    for (int i = 0; !index && i < 300; i++) {
        const char *const *choice = choices[random_next(&seed) % LENGTH_OF(choices)];

        REQUIRE(!lull_set(choice[0], choice[1 + random_next(&seed) % 3]));
        sleep_ms(1);
    }
    stop |= !index;
    while (!stop)
        (index % 2 ? &rcu_scheme : &hazptr_scheme)
            ->retire_sized(object_new(), object_delete, random_next(&seed) % 2000, 0);
}

TEST(settings_may_change_under_load)
{
    run_threads(4, retire_or_change);
    lull_drain();
    ck_assert(objects_made > 0 && objects_deleted == objects_made);
}
