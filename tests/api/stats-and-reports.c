/* Statistics, stall reports and the log callback. */
#include "tests/harness/harness.h"
#include "tests/harness/objects.h"

#include <errno.h>
#include <inttypes.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#define IMPATIENT "LULL_STALL_TIMEOUT=50ms"

static struct parked_reader reader;
static _Atomic int deleted;

static struct {
    _Atomic int count;
    char first[512];
    _Atomic bool has_first;
} lines;

static void keep_line(void *context, const char *line)
{
    REQUIRE(context == &lines && !strchr(line, '\n'));
    /* No lock of lull's is held. */
    lull_rcu_domain_destroy(lull_rcu_domain_create());
    lull_poll(0);
    if (!lines.count++) {
        snprintf(lines.first, sizeof(lines.first), "%s", line);
        lines.has_first = true;
    }
}

static void expect_in_first_line(const char *text)
{
    AWAIT(lines.has_first);
    ck_assert_msg(strstr(lines.first, text), "\"%s\" is not in \"%s\"", text, lines.first);
}

TEST(statistics_follow_objects_and_bytes)
{
    lull_hazptr *h = lull_hazptr_acquire();
    static _Atomic int held;

    reader_park(&reader, NULL);
    lull_rcu_retire_sized(&deleted, count_up, 1000, 0);
    lull_hazptr_reset(h, &held);
    lull_hazptr_retire_sized(&held, count_up, 24, 0);
    lull_hazptr_retire(&deleted, count_up);
    lull_hazptr_cleanup();

    lull_stats stats = stats_now();

    ck_assert(stats.retired == 3 && stats.reclaimed == 1 && stats.pending == 2);
    ck_assert_uint_eq(stats.pending_bytes, 1024);
    ck_assert(stats.scans > 0 && (stats.heavy_fences > 0 || LULL_SYMMETRIC_FENCES));

    reader_release(&reader);
    lull_hazptr_release(h);
    lull_drain();
    stats = stats_now();
    ck_assert(stats.reclaimed == 3 && !stats.pending && !stats.pending_bytes);
    ck_assert(stats.grace_periods > 0 && !stats.throttled_ns);
}

TEST(the_nodes_add_up_to_the_total)
{
    lull_stats stats;
    uint64_t retired = 0;

    lull_rcu_retire(&deleted, count_up);
    for (int node = 0; node < 1024; node++)
        if (!lull_stats_get(&stats, sizeof(stats), node))
            retired += stats.retired;
    ck_assert_uint_eq(retired, 1);
    ck_assert_int_eq(lull_stats_get(&stats, sizeof(stats), 5000), -ENOENT);
}

TEST(statistics_suit_older_and_newer_programs)
{
    struct {
        lull_stats known;
        uint64_t future;
    } newer;

    lull_rcu_retire(&deleted, count_up);
    memset(&newer, 0xff, sizeof(newer));
    ck_assert(!lull_stats_get(&newer.known, sizeof(uint64_t), LULL_ALL_NODES));
    ck_assert(newer.known.retired == 1 && newer.known.reclaimed == UINT64_MAX);
    ck_assert(!lull_stats_get((lull_stats *)&newer, sizeof(newer), LULL_ALL_NODES));
    ck_assert_uint_eq(newer.future, 0);
}

TEST_WITH(statistics_are_printed_at_exit_on_request, .env = "LULL_STATS=yes",
          .prints = "lull: total: retired=1 reclaimed=1 pending=0")
{
    lull_rcu_retire(&deleted, count_up);
    lull_rcu_barrier();
}

TEST(the_library_and_its_headers_agree_on_the_version)
{
    char version[32];

    snprintf(version, sizeof(version), "%d.%d.%d", LULL_VERSION_MAJOR, LULL_VERSION_MINOR,
             LULL_VERSION_PATCH);
    ck_assert_str_eq(lull_version(), version);
}

TEST_WITH(a_stalled_reader_is_named_with_the_garbage_it_holds_up, .env = IMPATIENT)
{
    char who[64];

    lull_log_set(keep_line, &lines);
    reader_park(&reader, NULL);
    lull_rcu_retire_sized(&deleted, count_up, 4321, 0);
    snprintf(who, sizeof(who), "thread %d (parked) has held a read section for ", reader.tid);
    expect_in_first_line(who);
    expect_in_first_line("1 objects and 4321 stated bytes wait in RCU domain (default)");
    reader_release(&reader);
}

TEST_WITH(reports_are_rate_limited, .env = IMPATIENT)
{
    struct call calls[4];
    double start = seconds_now();

    lull_log_set(keep_line, &lines);
    reader_park(&reader, NULL);
    for (size_t i = 0; i < LENGTH_OF(calls); i++)
        call_start(&calls[i], lull_rcu_synchronize);
    AWAIT(lines.count >= 2);
    reader_release(&reader);
    for (size_t i = 0; i < LENGTH_OF(calls); i++)
        call_finish(&calls[i]);
    ck_assert_int_le(lines.count, 1 + (int)((seconds_now() - start) / 0.5));
    ck_assert_uint_eq(stats_now().stalls, (unsigned)lines.count);
}

TEST_WITH(a_forgotten_guard_is_reported_to_whoever_polls, .env = IMPATIENT)
{
    lull_rcu_guard guard;

    lull_log_set(keep_line, &lines);
    lull_rcu_guard_begin(&guard);
    uint64_t cookie = lull_rcu_grace_start();

    AWAIT(lull_rcu_grace_poll(cookie) || lines.count);
    expect_in_first_line("a guard has been open");
}

static void block_until_reported(void *unused)
{
    (void)unused;
    AWAIT(lines.count);
}

TEST_BOTH_WITH(a_blocked_deleter_is_named_though_nobody_calls_again, .env = IMPATIENT)
{
    char which[64];

    lull_log_set(keep_line, &lines);
    scheme->retire(NULL, block_until_reported);
    snprintf(which, sizeof(which), "has been in the deleter at %#" PRIxPTR,
             (uintptr_t)block_until_reported);
    expect_in_first_line(which);
    expect_in_first_line("(lull-reclaim");
}

TEST_WITH(reports_go_back_to_stderr, .env = IMPATIENT, .prints = "lull: stall: thread")
{
    lull_log_set(keep_line, &lines);
    lull_log_set(NULL, NULL);
    reader_park(&reader, NULL);
    lull_rcu_retire(&deleted, count_up);
    AWAIT(stats_now().stalls);
    reader_release(&reader);
    lull_drain();
    ck_assert_int_eq(lines.count, 0);
}

TEST_WITH(a_report_to_a_broken_pipe_raises_no_signal, .env = IMPATIENT)
{
    int ends[2];
    int saved = dup(STDERR_FILENO);

    signal(SIGPIPE, SIG_DFL);
    ck_assert(!pipe(ends) && !close(ends[0]) && dup2(ends[1], STDERR_FILENO) >= 0);
    lull_rcu_lock();
    uint64_t cookie = lull_rcu_grace_start();

    AWAIT(lull_rcu_grace_poll(cookie) || stats_now().stalls);
    lull_rcu_unlock();
    dup2(saved, STDERR_FILENO);
    ck_assert_uint_eq(stats_now().stalls, 1);
}
