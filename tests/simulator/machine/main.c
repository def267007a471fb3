/* The command line: which scenarios to run, and from which seeds. */
#include "run.h"

#include <errno.h>
#include <fnmatch.h>
#include <getopt.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

/* How many seeds an expected failure has to show itself, however long they take. */
enum {
    SEEDS_TO_FAIL = 5000
};

extern const struct scenario *const __start_scenarios[], *const __stop_scenarios[];

static struct run first = {.seed = 1, .trace_length = 40};
static uint64_t runs = 100, milliseconds;

static _Noreturn void usage(void)
{
    fputs("usage: simulate [OPTION...] [PATTERN...]\n"
          "Run the scenarios whose names match, or all, until each fails or has had its runs.\n"
          "  --list            only print their names\n"
          "  --seed N          the first seed (1)\n"
          "  --runs N          how many seeds each gets (100)\n"
          "  --milliseconds N  in place of that, how much real time each gets\n"
          "  --trace N         run one seed, and print its last N events however it ends\n",
          stderr);
    exit(2);
}

static uint64_t number(const char *option, const char *text, uint64_t most)
{
    char *end;

    errno = 0;

    uint64_t value = strtoull(text, &end, 10);

    if (*text < '0' || *text > '9' || *end || errno || !value || value > most) {
        fprintf(stderr, "simulate: %s takes a whole number from 1 to %" PRIu64 ", not '%s'\n",
                option, most, text);
        exit(2);
    }
    return value;
}

static bool wants_more(uint64_t done, uint64_t start)
{
    return milliseconds ? clock_now() - start < milliseconds * MILLISECOND : done < runs;
}

/* Print one line, as the test suite does. Returns false for a failure. */
static bool try_seeds(const struct scenario *scenario)
{
    const char *expected = expected_failure(scenario);
    struct run run = first;
    uint64_t start = clock_now();
    uint64_t done = 0;
    uint64_t found = 0;
    uint64_t found_first = 0;

    run.scenario = scenario;
    if (run.verbose)
        return run_once(run) == RUN_PASSED;
    for (; wants_more(done, start) || (expected && !found && done < SEEDS_TO_FAIL); done++) {
        run.seed = first.seed + done;

        enum outcome outcome = run_once(run);

        if (outcome == RUN_FAILED_AS_EXPECTED) {
            found_first = found++ ? found_first : run.seed;
        } else if (outcome != RUN_PASSED) {
            printf("FAIL: %s, with seed %" PRIu64 "\n", scenario->name, run.seed);
            return false;
        }
    }
    if (!expected)
        printf("PASS: %s, %" PRIu64 " runs\n", scenario->name, done);
    else if (!found)
        printf("FAIL: %s, no \"%s\" in %" PRIu64 " runs\n", scenario->name, expected, done);
    else
        printf("%s: %s, \"%s\" in %" PRIu64 " of %" PRIu64 " runs, first with seed %" PRIu64 "\n",
               scenario->known_fault ? "XFAIL" : "PASS", scenario->name, expected, found, done,
               found_first);
    return !expected || found;
}

static bool is_chosen(const struct scenario *scenario, char *const *patterns)
{
    for (char *const *pattern = patterns; *pattern; pattern++)
        if (!fnmatch(*pattern, scenario->name, 0))
            return true;
    return !*patterns;
}

static void require_a_match(char *pattern)
{
    for (const struct scenario *const *each = __start_scenarios; each < __stop_scenarios; each++)
        if (is_chosen(*each, (char *[]){pattern, NULL}))
            return;
    fprintf(stderr, "simulate: no scenario matches '%s'; --list has their names\n", pattern);
    exit(2);
}

int main(int argc, char **argv)
{
    static const struct option options[] = {
        {"list", no_argument, NULL, 'l'},        {"seed", required_argument, NULL, 's'},
        {"runs", required_argument, NULL, 'r'},  {"milliseconds", required_argument, NULL, 'm'},
        {"trace", required_argument, NULL, 't'}, {0},
    };
    bool list = false;
    bool passed = true;

    first.program = argv[0];
    for (int option; (option = getopt_long(argc, argv, "", options, NULL)) != -1;) {
        if (option == 'l')
            list = true;
        else if (option == 's')
            first.seed = number("--seed", optarg, INT64_MAX);
        else if (option == 'r')
            runs = number("--runs", optarg, INT64_MAX);
        else if (option == 'm')
            milliseconds = number("--milliseconds", optarg, UINT64_MAX / MILLISECOND);
        else if (option == 't')
            first.trace_length = number("--trace", optarg, 10000000);
        else
            usage();
        first.verbose |= option == 't';
    }
    for (int i = optind; i < argc; i++)
        require_a_match(argv[i]);
    for (const struct scenario *const *each = __start_scenarios; each < __stop_scenarios; each++) {
        if (!is_chosen(*each, argv + optind))
            continue;
        if (list)
            puts((*each)->name);
        else
            passed &= try_seeds(*each);
    }
    return !passed;
}
