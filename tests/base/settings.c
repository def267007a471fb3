/* Settings are taken as people type them, and a wrong one gets one line and its default. */
#include "lib/base/settings.h"
#include "lib/api/init.h"
#include "parse-properties.h"
#include "tests/harness/harness.h"

#include <lull/runtime.h>

#include <stdlib.h>

static char complaint[512];
static int complaints;

static void keep_complaint(void *unused, const char *line)
{
    (void)unused;
    snprintf(complaint, sizeof(complaint), "%s", line);
    complaints++;
}

/* The value, as listed, that a variable gets from `typed`. */
static const char *read_as(const char *name, const char *typed)
{
    static struct setting_view view;

    complaints = 0;
    lull_log_set(keep_complaint, NULL);
    setenv(name, typed, 1);
    lull__settings_read();
    unsetenv(name);
    for (size_t i = 0; lull__settings_view(i, &view); i++)
        if (!strcmp(view.name, name))
            return view.value;
    return "";
}

TEST(values_are_taken_as_people_type_them)
{
    static const char *const cases[][3] = {
        {"LULL_BATCH", "100", "100"},
        {"LULL_BATCH", "64k", "64k"},
        {"LULL_BATCH", " 1.5 K\r", "1536"},
        {"LULL_BATCH", "010", "10"},
        {"LULL_BATCH", "", "8k"},
        {"LULL_BATCH", " \"\" ", "8k"},
        {"LULL_MAX_PENDING", "'1M'", "1M"},
        {"LULL_MAX_PENDING_BYTES", "64KiB", "64KiB"},
        {"LULL_MAX_PENDING_BYTES", "\"2 gb\"\r", "2GiB"},
        {"LULL_MAX_PENDING_BYTES", ".5m", "512KiB"},
        {"LULL_MAX_PENDING_BYTES", "4096", "4KiB"},
        {"LULL_MAX_DELAY", "10ms", "10ms"},
        {"LULL_MAX_DELAY", "1.5s", "1500ms"},
        {"LULL_MAX_DELAY", "250 µs", "250us"},
        {"LULL_STALL_TIMEOUT", "2min", "120s"},
        {"LULL_FENCE", "Affinity\n", "affinity"},
        {"LULL_STATS", "TRUE", "on"},
        {"LULL_DEBUG", "yes", "on"},
        {"LULL_NUMA", "Off", "off"},
        {"LULL_NUMA", "0", "off"},
        {"LULL_RECLAIMERS", "0", "0"},
        {"LULL_RECLAIMERS", " Auto", "auto"},
        {"LULL_RECLAIMER_CPUS", "8, 0-2,3", "0-3,8"},
        {"LULL_RECLAIMER_CPUS", "1 3", "1,3"},
        {"LULL_RECLAIMER_CPUS", "all", "all"},
    };

    for (size_t i = 0; i < LENGTH_OF(cases); i++) {
        ck_assert_str_eq(read_as(cases[i][0], cases[i][1]), cases[i][2]);
        ck_assert_msg(!complaints, "%s", complaint);
    }
}

TEST(a_bad_value_gets_one_line_and_the_default)
{
    static const char *const cases[][4] = {
        {"LULL_BATCH", "0", "8k", "a count from 1 to 16M"},
        {"LULL_BATCH", "-1", "8k", "a count"},
        {"LULL_BATCH", "1.000", "8k", "a count"},
        {"LULL_BATCH", "1,000", "8k", "a count"},
        {"LULL_BATCH", "18446744073709551617", "8k", "a count"},
        {"LULL_BATCH", "5\n\033[2J", "8k", "\"5??[2J\""},
        {"LULL_MAX_PENDING_BYTES", "16777217t", "64MiB", "a size from 1KiB to 1TiB"},
        {"LULL_MAX_DELAY", "10", "10ms", "a time from 100us to 60s"},
        {"LULL_MAX_DELAY", "2h", "10ms", "a time"},
        {"LULL_MAX_DELAY", "ms", "10ms", "a time"},
        {"LULL_FENCE", "mprotect", "auto", "auto, membarrier or affinity"},
        {"LULL_NUMA", "maybe", "on", "on or off"},
        {"LULL_NUMA", "\"off", "on", "on or off"},
        {"LULL_RECLAIMER_CPUS", "3-1", "all", "a list of CPUs"},
        {"LULL_RECLAIMER_CPUS", "0,8192", "all", "a list of CPUs"},
    };

    for (size_t i = 0; i < LENGTH_OF(cases); i++) {
        ck_assert_str_eq(read_as(cases[i][0], cases[i][1]), cases[i][2]);
        ck_assert_int_eq(complaints, 1);
        ck_assert_msg(strstr(complaint, cases[i][0]) && strstr(complaint, cases[i][3]), "%s",
                      complaint);
    }
}

TEST(a_misspelt_name_gets_one_line_with_the_right_ones)
{
    static const char *const names[] = {"LULL_BACH", "LULL_MAX", "LULL_BATCH_SIZE", "lull_batch"};

    for (size_t i = 0; i < LENGTH_OF(names); i++) {
        read_as(names[i], "1");
        ck_assert_int_eq(complaints, 1);
        ck_assert(strstr(complaint, names[i]) && strstr(complaint, " LULL_BATCH ") &&
                  strstr(complaint, " LULL_VERBOSE"));
    }
}

TEST_WITH(complaints_reach_stderr_at_start_up, .env = "LULL_MAX_DELAY=soon",
          .prints = "lull: LULL_MAX_DELAY=\"soon\" is not a time from 100us to 60s; using 10ms\n")
{
    lull__init();
    ck_assert_uint_eq(lull__settings.max_delay, 10000000);
}

TEST(any_number_with_any_unit_has_its_exact_value)
{
    static const char *const units[] = {"", "k", " MB", "GiB", "t"};
    uint64_t seed = 1;
    char text[64];

    for (int i = 0; i < 20000; i++) {
        uint64_t number = random_next(&seed) >> random_next(&seed) % 64;
        unsigned unit = (unsigned)(random_next(&seed) % LENGTH_OF(units));
        bool fits = number <= UINT64_MAX >> 10 * unit;
        uint64_t value;

        snprintf(text, sizeof(text), "%" PRIu64 "%s", number, units[unit]);
        REQUIRE(lull__parse_size(lull__parse_trim(text), &value) == fits);
        REQUIRE(!fits || value == number << 10 * unit);
    }
}

TEST(the_parser_is_sound_on_random_text)
{
    static const char *const pieces[] = {"0", "1",  "7", "64", "999999999", ".",  ",",   "-",
                                         "+", " ",  "k", "m",  "i",         "b",  "s",   "us",
                                         "'", "\"", "y", "on", "off",       "\r", "\xc2"};
    uint64_t seed = 2;

    for (int i = 0; i < 30000; i++) {
        char text[LONGEST_VALUE];
        size_t used = 0;

        for (uint64_t count = random_next(&seed) % 6 + 1; count; count--)
            used += (size_t)snprintf(text + used, sizeof(text) - used, "%s",
                                     pieces[random_next(&seed) % LENGTH_OF(pieces)]);
        if (!parser_is_sound_on(text))
            ck_abort_msg("\"%s\"", text);
    }
}
