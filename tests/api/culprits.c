/* Names, each domain's statistics, dumps, and the reports that say who holds memory. */
#include "tests/harness/harness.h"
#include "tests/harness/objects.h"

#include <lull/cell.h>
#include <lull/map.h>

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/time.h>
#include <unistd.h>

#define IMPATIENT "LULL_STALL_TIMEOUT=50ms"
#define MILLISECOND UINT64_C(1000000)

static struct parked_reader reader;
static _Atomic int deleted;
static char text[1 << 16];

__attribute__((format(printf, 1, 2))) static void expect(const char *format, ...)
{
    char part[256];
    va_list args;

    va_start(args, format);
    vsnprintf(part, sizeof(part), format, args);
    va_end(args);
    ck_assert_msg(strstr(text, part), "\"%s\" is not in \"%.1500s\"", part, text);
}

static const char *awaited;
static _Atomic int reports;
static _Atomic bool has_report;

static void keep_report(void *context, const char *line)
{
    (void)context;
    if (strstr(line, awaited) && !reports++) {
        snprintf(text, sizeof(text), "%s", line);
        has_report = true;
    }
}

static void listen_for(const char *part)
{
    awaited = part;
    lull_log_set(keep_report, NULL);
}

static void take_dump(void)
{
    FILE *file = tmpfile();

    REQUIRE(file);
    lull_dump(fileno(file));
    rewind(file);
    text[fread(text, 1, sizeof(text) - 1, file)] = '\0';
    fclose(file);
}

static lull_domain_stats rcu_stats(lull_rcu_domain *domain)
{
    lull_domain_stats stats;

    lull_rcu_domain_stats(domain ? domain : lull_rcu_default_domain(), &stats, sizeof(stats));
    return stats;
}

static lull_domain_stats hazptr_stats(void)
{
    lull_domain_stats stats;

    lull_hazptr_domain_stats(lull_hazptr_default_domain(), &stats, sizeof(stats));
    return stats;
}

/* Names */

TEST(a_bad_name_is_refused_and_the_old_one_stays)
{
    lull_rcu_domain *domain = lull_rcu_domain_create();

    ck_assert_int_eq(lull_rcu_domain_set_name(domain, "1234567890123456789012345678901"), 0);
    ck_assert_int_eq(lull_rcu_domain_set_name(domain, "Zürich"), 0);
    ck_assert_int_eq(lull_rcu_domain_set_name(domain, "12345678901234567890123456789012"), -ERANGE);
    ck_assert_int_eq(lull_rcu_domain_set_name(domain, "two\nlines"), -EINVAL);
    ck_assert_int_eq(lull_rcu_domain_set_name(domain, "a\"b"), -EINVAL);
    take_dump();
    expect("RCU domain \"Zürich\": 0 objects and 0 bytes pending\n");
    ck_assert_int_eq(lull_rcu_domain_set_name(domain, NULL), 0);
    take_dump();
    expect("RCU domain %p: ", (void *)domain);
}

TEST(a_new_domain_or_cohort_inherits_no_name_and_no_count)
{
    lull_rcu_domain *domain = lull_rcu_domain_create();
    lull_hazptr_cohort *cohort = lull_hazptr_cohort_create(NULL);
    lull_hazptr *h = lull_hazptr_acquire();

    ck_assert(!lull_rcu_domain_set_name(domain, "old") &&
              !lull_hazptr_cohort_set_name(cohort, "old"));
    lull_rcu_domain_retire(domain, &deleted, count_up);
    lull_rcu_domain_destroy(domain);
    lull_hazptr_cohort_destroy(cohort);
    take_dump();
    ck_assert(!strstr(text, "RCU domain 0x"));
    ck_assert_uint_eq(rcu_stats(lull_rcu_domain_create()).reclaimed, 0);
    lull_hazptr_reset(h, &deleted);
    lull_hazptr_cohort_retire(lull_hazptr_cohort_create(NULL), &deleted, count_up);
    take_dump();
    ck_assert(!strstr(text, "\"old\""));
}

/* Statistics */

TEST(each_domain_counts_its_own_objects_and_readers)
{
    lull_rcu_domain *domain = lull_rcu_domain_create();
    lull_rcu_guard guard;

    lull_rcu_retire(&deleted, count_up);
    lull_rcu_barrier();
    reader_park(&reader, domain);
    lull_rcu_domain_guard_begin(domain, &guard);
    for (int i = 0; i < 1000; i++)
        lull_rcu_domain_retire_sized(domain, object_new(), object_delete, 10, 0);

    lull_domain_stats stats = rcu_stats(domain);

    ck_assert(stats.pending == 1000 && stats.pending_bytes == 10000 && !stats.reclaimed);
    ck_assert(stats.readers == 2 && !stats.kept && !stats.waiting_threads);
    AWAIT(rcu_stats(domain).oldest_pending_ns >= 50 * MILLISECOND);
    stats = rcu_stats(NULL);
    ck_assert(stats.reclaimed == 1 && !stats.pending && !stats.readers && !stats.oldest_pending_ns);

    lull_rcu_guard_end(&guard);
    reader_release(&reader);
    lull_rcu_domain_barrier(domain);
    stats = rcu_stats(domain);
    ck_assert(stats.reclaimed == 1000 && !stats.pending && !stats.oldest_reader_ns);
}

TEST(a_readers_age_is_known_without_a_writer_and_is_never_too_great)
{
    for (int round = 0; round < 3; round++) {
        double began = seconds_now();

        lull_rcu_lock();
        ck_assert_uint_eq(rcu_stats(NULL).oldest_reader_ns, 0);
        sleep_ms(100);

        uint64_t age = rcu_stats(NULL).oldest_reader_ns;

        ck_assert(age >= 99 * MILLISECOND && (double)age <= (seconds_now() - began + 0.001) * 1e9);
        lull_rcu_unlock();
    }
}

TEST(statistics_of_a_domain_suit_older_and_newer_programs)
{
    struct {
        lull_domain_stats known;
        uint64_t future;
    } newer;

    memset(&newer, 0xff, sizeof(newer));
    lull_rcu_domain_stats(lull_rcu_default_domain(), &newer.known, sizeof(uint64_t));
    ck_assert(!newer.known.reclaimed && newer.known.pending == UINT64_MAX);
    lull_hazptr_domain_stats(lull_hazptr_default_domain(), (void *)&newer, sizeof(newer));
    ck_assert_uint_eq(newer.future, 0);
}

static void nobody_waits(void)
{
    REQUIRE(!rcu_stats(NULL).waiting_threads);
}

TEST(a_thread_is_shown_while_it_waits_and_not_in_a_child)
{
    struct call calls[2];

    reader_park(&reader, NULL);
    lull_rcu_retire(&deleted, count_up);
    call_start(&calls[0], lull_rcu_synchronize);
    call_start(&calls[1], lull_rcu_barrier);
    AWAIT(rcu_stats(NULL).waiting_threads == 2);
    take_dump();
    expect(" has waited on a grace period for ");
    expect(" has waited in a barrier, cleanup or drain for ");
    ck_assert(passes_in_child(nobody_waits));
    reader_release(&reader);
    call_finish(&calls[0]);
    call_finish(&calls[1]);
    nobody_waits();
}

/* Reports */

static lull_cell *cell;

static void make_cell(void)
{
    cell = lull_cell_create(object_new(), object_delete, 1000);
    ck_assert_int_eq(lull_cell_set_name(cell, "config"), 0);
}

static void leak_a_handle(void)
{
    lull_handle handle;

    REQUIRE(lull_cell_read(cell, &handle) && !lull_cell_store(cell, object_new()));
}

TEST_WITH(a_leak_of_handles_is_reported_with_its_holder, .env = IMPATIENT)
{
    listen_for("lull: growth: ");
    make_cell();
    AWAIT((leak_a_handle(), has_report));
    expect("what hazard pointers or handles keep has grown or stayed large for ");
    expect(" of them in \"config\"; thread %d (", gettid());
    expect(", keeping ");
    lull_hazptr_cleanup();

    lull_domain_stats stats = hazptr_stats();

    ck_assert(stats.kept == stats.readers && stats.kept_bytes == 1000 * stats.kept);
    ck_assert(stats.oldest_reader_ns >= 100 * MILLISECOND && !stats_now().stalls);
}

TEST_WITH(so_is_one_that_came_at_once_and_is_above_the_limit,
          .env = IMPATIENT " LULL_MAX_PENDING_BYTES=20000")
{
    listen_for("lull: growth: ");
    make_cell();
    for (int i = 0; i < 30; i++)
        leak_a_handle();
    AWAIT(has_report);
    expect("took 30 hazard pointers or handles, keeping 30 objects");
}

TEST_WITH(many_handles_that_stay_are_not_reported, .env = IMPATIENT)
{
    lull_hazptr *held[100];

    listen_for("");
    make_cell();
    ck_assert(!lull_hazptr_acquire_many(held, LENGTH_OF(held)));
    /* All are in one batch, so that they come at one instant however slow the machine is. */
    ck_assert(!lull_set("LULL_MAX_DELAY", "1min"));
    for (size_t i = 0; i < 20; i++) {
        lull_hazptr_reset(held[i], &held[i]);
        lull_hazptr_retire_sized(&held[i], count_up, 1 << 10, 0);
    }
    ck_assert(!lull_set("LULL_MAX_DELAY", NULL));
    for (int i = 0; i < 500; i++) {
        lull_cell_store(cell, object_new());
        sleep_ms(1);
    }
    ck_assert_msg(!reports, "%s", text);
}

static uint64_t hash_of(void *context, const void *key)
{
    (void)context;
    return (uintptr_t)key;
}

static bool matches(void *context, const void *entry, const void *key)
{
    (void)context;
    return *(void *const *)entry == key;
}

static void put_entry(lull_map *map)
{
    void **entry = calloc(2, sizeof(*entry));

    REQUIRE(entry && !lull_map_put(map, NULL, entry, NULL));
}

TEST_WITH(so_is_a_leak_of_a_maps_handles_in_the_maps_own_domain, .env = IMPATIENT)
{
    static lull_map *map;
    lull_map_config config = {
        .hash = hash_of, .matches = matches, .deleter = free, .domain = lull_rcu_domain_create()};
    lull_handle handle;
    void *entry;

    listen_for("lull: growth: ");
    map = lull_map_create(&config, sizeof(config), sizeof(void *));
    ck_assert(!lull_map_set_name(map, "sessions") &&
              !lull_rcu_domain_set_name(config.domain, "web"));
    AWAIT((put_entry(map), lull_map_find(map, NULL, &handle, &entry), has_report));
    expect("in RCU domain \"web\", ");
    expect(" of them in \"sessions\"; thread %d (", gettid());
    take_dump();
    *strstr(text, "hazard-pointer domain") = '\0';
    expect("or handles, keeping ");
    ck_assert(rcu_stats(config.domain).oldest_reader_ns >= 100 * MILLISECOND);
}

static void retire_ten(void)
{
    for (int i = 0; i < 10; i++)
        scheme->retire(object_new(), object_delete);
}

TEST_WITH(a_writer_that_waits_names_the_reader, .env = "LULL_MAX_PENDING=4 LULL_STALL_TIMEOUT=5s")
{
    struct call writer;

    scheme = &rcu_scheme;
    listen_for("");
    lull_rcu_domain_set_name(lull_rcu_default_domain(), "main");
    reader_park(&reader, NULL);
    call_start(&writer, retire_ten);
    AWAIT(has_report);
    expect("lull: wait: thread ");
    expect(" has waited at its garbage limit for ");
    expect("in RCU domain \"main\"; thread %d (parked) has held a read section for", reader.tid);
    reader_release(&reader);
    call_finish(&writer);
    ck_assert(reports == 1 && !stats_now().stalls);
}

static void block_until_reported(void *unused)
{
    (void)unused;
    AWAIT(has_report);
}

static void retire_a_blocker_and_ten(void)
{
    scheme->retire(NULL, block_until_reported);
    retire_ten();
}

TEST_BOTH_WITH(a_writer_that_waits_names_the_deleter,
               .env = "LULL_MAX_PENDING=4 LULL_STALL_TIMEOUT=5s")
{
    listen_for("lull: wait: ");
    retire_a_blocker_and_ten();
    AWAIT(has_report);
    expect("(lull-reclaim0) has been in a deleter for ");
}

TEST_WITH(a_blocked_deleter_is_named_with_its_container, .env = IMPATIENT)
{
    listen_for("lull: stall: ");
    cell = lull_cell_create(&deleted, block_until_reported, 0);
    lull_cell_set_name(cell, "config");
    lull_cell_store(cell, &deleted);
    AWAIT(has_report);
    expect(", for an object of \"config\"");
}

static void destroy_cell(void)
{
    lull_cell_destroy(cell);
}

static void destroy_names_the_holder(bool is_replaced)
{
    struct call destroy;
    lull_handle handle;

    listen_for("lull: stall: ");
    make_cell();
    ck_assert(lull_cell_read(cell, &handle) != NULL);
    if (is_replaced)
        lull_cell_store(cell, object_new());
    call_start(&destroy, destroy_cell);
    AWAIT(has_report);
    expect("it is destroying \"config\"; thread %d (", gettid());
    ck_assert_uint_eq(hazptr_stats().waiting_threads, 1);
    lull_handle_release(&handle);
    call_finish(&destroy);
}

TEST_WITH(a_destroy_that_waits_names_the_holder_of_the_value, .env = IMPATIENT)
{
    destroy_names_the_holder(false);
}

TEST_WITH(or_of_an_old_value, .env = IMPATIENT)
{
    destroy_names_the_holder(true);
}

static _Atomic pid_t leaker;

static void *leak_and_end(void *guard)
{
    leaker = gettid();
    lull_rcu_guard_begin(guard);
    leak_a_handle();
    return NULL;
}

static void *take_over(void *arg)
{
    lull_rcu_guard guard;

    lull_rcu_guard_begin(&guard);
    lull_rcu_guard_end(&guard);
    lull_hazptr_release(lull_hazptr_acquire());
    return arg;
}

TEST_WITH(what_an_ended_thread_leaked_is_not_put_down_to_its_successor, .env = IMPATIENT)
{
    static lull_rcu_guard guard;

    listen_for("a guard has been open");
    make_cell();
    lull_rcu_synchronize();
    thread_join(thread_start(leak_and_end, &guard));
    for (int i = 0; i < 3; i++)
        thread_join(thread_start(take_over, NULL));
    lull_rcu_retire(&deleted, count_up);
    AWAIT(has_report);
    expect("; it is from thread %d (ended)", leaker);
    take_dump();
    expect(
        "(ended), or other threads that have ended, took 1 hazard pointer or handle, keeping 1 ");
}

static void *leak_one(void *arg)
{
    leak_a_handle();
    return arg;
}

TEST_WITH(many_short_threads_that_leak_outweigh_many_handles_to_one_object, .env = "LULL_DEBUG=on")
{
    static lull_handle handles[500];

    make_cell();
    for (size_t i = 0; i < LENGTH_OF(handles); i++)
        ck_assert(lull_cell_read(cell, &handles[i]) != NULL);
    lull_cell_store(cell, object_new());
    for (int i = 0; i < 50; i++)
        thread_join(thread_start(leak_one, NULL));
    lull_hazptr_cleanup();
    take_dump();
    expect("took 500 hazard pointers or handles, keeping 1 object and 1000 bytes");
    strchr(strstr(text, " took "), '\n')[0] = '\0';
    expect("or other threads that have ended, took 50 hazard pointers or handles, keeping 50 ");
}

static void is_named_as_it_is_now(void)
{
    char own[32];

    snprintf(own, sizeof(own), "  thread %d (", getpid());
    take_dump();
    REQUIRE(strstr(text, own) && !strstr(text, "ended"));
}

TEST_WITH(a_thread_that_has_forked_is_named_by_its_new_id, .env = "LULL_DEBUG=on")
{
    lull_rcu_guard guard;

    make_cell();
    leak_a_handle();
    lull_rcu_guard_begin(&guard);
    lull_rcu_lock();
    ck_assert(passes_in_child(is_named_as_it_is_now));
    lull_rcu_unlock();
    lull_rcu_guard_end(&guard);
}

static _Atomic pid_t retirer;
static _Atomic bool may_go_on;

static void block_if_in_a_retire(void *object)
{
    if (gettid() == retirer)
        AWAIT(may_go_on);
    free(object);
}

static void retire_anywhere_for_a_while(void)
{
    retirer = gettid();
    while (!may_go_on)
        lull_rcu_retire_sized(malloc(1), block_if_in_a_retire, 1, LULL_RUN_ANYWHERE);
}

TEST(a_deleter_that_blocks_inside_a_retire_is_shown)
{
    struct call writer;

    call_start(&writer, retire_anywhere_for_a_while);
    AWAIT(
        (take_dump(), strstr(text, "has been in a deleter for ") && !strstr(text, "lull-reclaim")));
    expect("thread %d (", retirer);
    may_go_on = true;
    call_finish(&writer);
}

/* Dumps */

TEST(a_dump_lists_the_oldest_of_many_first_and_counts_the_rest)
{
    static lull_rcu_guard guards[100];

    reader_park(&reader, NULL);
    rcu_stats(NULL);
    for (size_t i = 0; i < LENGTH_OF(guards); i++)
        lull_rcu_guard_begin(&guards[i]);
    take_dump();
    expect("bytes pending\n  thread %d (parked) has held a read section", reader.tid);
    expect("\n  and 85 more sections and guards\n");
    reader_release(&reader);
}

TEST(the_largest_of_many_named_containers_is_listed_first)
{
    for (size_t i = 0; i < 100; i++) {
        char name[8];
        static lull_cell *cells[100];

        snprintf(name, sizeof(name), "c%zu", i);
        cell = cells[i] = lull_cell_create(object_new(), object_delete, i == 50 ? 1000 : 8);
        lull_cell_set_name(cells[i], name);
        leak_a_handle();
    }
    take_dump();
    expect(" ms\n  in \"c50\": 1 object and 1000 bytes\n");
    expect("and in containers with other names");
}

TEST(a_dump_to_a_full_or_broken_descriptor_ends_and_keeps_errno)
{
    int ends[2];

    signal(SIGPIPE, SIG_DFL);
    ck_assert(!pipe2(ends, O_NONBLOCK));
    while (write(ends[1], text, sizeof(text)) > 0)
        continue;
    ck_assert(!fcntl(ends[1], F_SETFL, 0));
    errno = EDOM;
    lull_dump(ends[1]);
    close(ends[0]);
    lull_dump(ends[1]);
    lull_dump(-1);
    lull_dump(999);
    ck_assert_int_eq(errno, EDOM);
}

static int sink;
static _Atomic int dumps;

static void dump_on_signal(int number)
{
    (void)number;
    lull_dump(sink);
    dumps++;
}

static void churn(size_t index)
{
    while (dumps < 20) {
        lull_hazptr_domain *domain = lull_hazptr_domain_create(NULL);
        lull_hazptr *h = lull_hazptr_domain_acquire(domain);
        struct object *object = object_new();

        lull_hazptr_domain_set_name(domain, index ? "one" : "the other");
        lull_hazptr_reset(h, object);
        lull_hazptr_domain_retire(domain, object, object_delete);
        lull_hazptr_domain_cleanup(domain);
        if (index)
            lull_dump(sink);
        lull_hazptr_release(h);
        lull_hazptr_domain_destroy(domain);
        for (int i = 0; i < 100; i++)
            lull_rcu_retire(object_new(), object_delete);
    }
}

TEST(a_dump_may_interrupt_anything)
{
    sink = open("/dev/null", O_WRONLY);
    sigaction(SIGPROF, &(struct sigaction){.sa_handler = dump_on_signal}, NULL);
    setitimer(ITIMER_PROF, &(struct itimerval){{0, 20000}, {0, 20000}}, NULL);
    run_threads(3, churn);
    setitimer(ITIMER_PROF, &(struct itimerval){{0, 0}, {0, 0}}, NULL);
    lull_drain();
    ck_assert_uint_eq(objects_deleted, objects_made);
}
