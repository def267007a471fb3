#include "harness.h"

#include "options.h"
#include "report.h"
#include "twin.h"

#include <dlfcn.h>
#include <err.h>
#include <libgen.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

static char **arguments;
static const char *allocator; /* in a run that harness_again_under() started */
static int contests_run, retires_run;
static struct round this_round;

void harness_start(int argc, char **argv)
{
    arguments = argv;
    allocator = getenv("BENCH_ALLOCATOR");
    options_parse(argc, argv);
    if (is_twin())
        return;
    if (options.against)
        twin_start(options.against, argv);
    report_start(allocator);
}

int harness_finish(void)
{
    if (is_twin())
        return 0;
    if (options.against)
        twin_finish();
    report_finish();
    if (!contests_run && !allocator)
        errx(2, "no benchmark has such a name, with such a contender");
    return 0;
}

size_t scaled(size_t count)
{
    return options.quick ? count / 50 + 1 : count;
}

double time_one_of_many(void (*turns)(size_t count))
{
    for (size_t count = 1;; count *= 2) {
        double start = nanoseconds();

        turns(count);

        double elapsed = nanoseconds() - start;

        if (count >= scaled(16) && elapsed >= (double)scaled(10000000))
            return elapsed / (double)count;
    }
}

void harness_note(const char *note)
{
    snprintf(this_round.note, sizeof(this_round.note), "%s", note);
}

static struct round measure(const struct contest *contest, size_t contender)
{
    this_round = (struct round){0};
    contest->measure(contest->contenders[contender].arg, contest->parameter, this_round.figures);
    return this_round;
}

static void add(struct series *series, struct round round, int planned)
{
    series->rounds[series->count++] = round;
    if (*round.note && ++series->noted > planned / 2)
        series->note = series->rounds[series->count - 1].note;
}

static void run_round(const struct contest *contest, int planned, struct series *today,
                      struct series *earlier)
{
    for (size_t c = 0; c < MOST_CONTENDERS && contest->contenders[c].name; c++) {
        bool selected = contender_is_selected(contest->contenders[c].name);

        if (!contest->contenders[c].arg || (c > 0 && !selected))
            continue;
        if (!today[c].note)
            add(&today[c], measure(contest, c), planned);
        if (options.against && selected && !earlier[c].note)
            add(&earlier[c], twin_measure(c), planned);
    }
}

static void lead(const char *name, const struct contest *contest)
{
    struct series today[MOST_CONTENDERS] = {0};
    struct series earlier[MOST_CONTENDERS] = {0};
    int rounds = options.rounds ? options.rounds : options.quick ? 1 : contest->rounds;

    if (options.against)
        twin_begin_contest(contest);
    for (int round = 0; round < rounds && round < MOST_ROUNDS; round++) {
        if (isatty(STDERR_FILENO))
            fprintf(stderr, "\r%s: round %d of %d\033[K", name, round + 1, rounds);
        run_round(contest, rounds, today, earlier);
    }
    if (isatty(STDERR_FILENO))
        fprintf(stderr, "\r\033[K");
    if (options.against)
        twin_end_contest();
    report_contest(name, contest, today, earlier);
}

static bool has_selected_contender(const struct contest *contest)
{
    for (size_t c = 0; c < MOST_CONTENDERS && contest->contenders[c].name; c++)
        if (contender_is_selected(contest->contenders[c].name))
            return true;
    return false;
}

void harness_run(const struct contest *contest)
{
    bool retires = !strncmp(contest->name, "retire", strlen("retire"));
    char name[64];

    snprintf(name, sizeof(name), allocator ? "%s/%s" : "%s", contest->name, allocator);
    if ((allocator && !retires) || !contest_is_selected(name) || !has_selected_contender(contest))
        return;
    contests_run++;
    retires_run += retires;
    if (is_twin())
        twin_serve(contest, measure);
    else
        lead(name, contest);
}

void harness_again_under(const char *name, const char *library)
{
    char path[PATH_MAX];
    Dl_info libc;
    int status;

    if (allocator || is_twin() || !retires_run || !dladdr(stdout, &libc))
        return;
    snprintf(path, sizeof(path), "%s/%s", dirname(strdupa(libc.dli_fname)), library);
    if (access(path, R_OK)) {
        printf("\n%s is not installed\n", name);
        return;
    }
    fflush(NULL);

    pid_t child = fork();

    if (!child) {
        setenv("BENCH_ALLOCATOR", name, 1);
        setenv("LD_PRELOAD", path, 1);
        execv(arguments[0], arguments);
        _exit(1);
    }
    if (child < 0 || waitpid(child, &status, 0) < 0 || status)
        errx(1, "the run under %s failed", name);
}
