#include "harness.h"

#include <dirent.h>
#include <dlfcn.h>
#include <err.h>
#include <libgen.h>
#include <limits.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

enum {
    MOST_ROUNDS = 41
};

static FILE *csv;
static bool quick;
static char **arguments, **names;
static const char *allocator; /* in a run that harness_again_under() started */
static int contests_run, retires_run;
static cpu_set_t allowed;

void harness_start(int argc, char **argv)
{
    arguments = argv;
    allocator = getenv("BENCH_ALLOCATOR");
    for (names = argv + 1; argc && *names && **names == '-'; names++) {
        if (!strcmp(*names, "--quick")) {
            quick = true;
        } else if (!strcmp(*names, "--csv") && names[1]) {
            csv = fopen(*++names, "a");
            if (!csv)
                err(1, "%s", *names);
            if (!allocator && !ftruncate(fileno(csv), 0))
                fprintf(csv,
                        "contest,contender,metric,median,first_quartile,third_quartile,ratio\n");
        } else {
            errx(2, "usage: %s [--csv FILE] [--quick] [START-OF-NAME...]", argv[0]);
        }
    }
    sched_getaffinity(0, sizeof(allowed), &allowed);
    if (!allocator)
        printf("Median, +-half the interquartile range, and the ratio to the first line.\n"
               "Less is better, so a ratio over 1 means that the first line wins.\n");
}

int harness_finish(void)
{
    if (csv && fclose(csv))
        err(1, "the CSV file");
    if (!contests_run && !allocator)
        errx(2, "no benchmark has such a name");
    return 0;
}

size_t scaled(size_t count)
{
    return quick ? count / 50 + 1 : count;
}

static bool is_about_retiring(const char *name)
{
    return !strncmp(name, "retire", strlen("retire"));
}

static bool selected(const char *name)
{
    if (allocator && !is_about_retiring(name))
        return false;
    for (char **prefix = names; *prefix; prefix++)
        if (!strncmp(name, *prefix, strlen(*prefix)))
            return true;
    return !*names;
}

static void report(const struct contest *contest, int rounds,
                   double samples[MOST_CONTENDERS][MOST_METRICS][MOST_ROUNDS])
{
    char name[64];

    snprintf(name, sizeof(name), allocator ? "%s/%s" : "%s", contest->name, allocator);
    printf("\n%s: %s\n%24s", name, contest->title, "");
    for (size_t m = 0; m < MOST_METRICS && contest->metrics[m]; m++)
        printf(" %-25s", contest->metrics[m]);
    for (size_t c = 0; c < MOST_CONTENDERS && contest->contenders[c].name; c++) {
        printf("\n  %-22s", contest->contenders[c].name);
        if (!contest->contenders[c].arg)
            printf(" not installed");
        for (size_t m = 0; contest->contenders[c].arg && m < MOST_METRICS && contest->metrics[m];
             m++) {
            double median = percentile(samples[c][m], (size_t)rounds, 0.5);
            double low = percentile(samples[c][m], (size_t)rounds, 0.25);
            double high = percentile(samples[c][m], (size_t)rounds, 0.75);
            double ratio = median / percentile(samples[0][m], (size_t)rounds, 0.5);

            printf(" %10.2f +-%2.0f%% %7.2fx", median, median ? 50 * (high - low) / median : 0,
                   ratio);
            if (csv)
                fprintf(csv, "%s,%s,%s,%g,%g,%g,%g\n", name, contest->contenders[c].name,
                        contest->metrics[m], median, low, high, ratio);
        }
    }
    printf("\n");
    fflush(NULL);
}

void harness_run(const struct contest *contest)
{
    static double samples[MOST_CONTENDERS][MOST_METRICS][MOST_ROUNDS];
    int rounds = quick ? 1 : contest->rounds < MOST_ROUNDS ? contest->rounds : MOST_ROUNDS;

    if (!selected(contest->name))
        return;
    contests_run++;
    retires_run += is_about_retiring(contest->name);
    for (int round = 0; round < rounds; round++) {
        if (isatty(STDERR_FILENO))
            fprintf(stderr, "\r%s: round %d of %d\033[K", contest->name, round + 1, rounds);
        for (size_t c = 0; c < MOST_CONTENDERS && contest->contenders[c].name; c++) {
            double results[MOST_METRICS] = {0};

            if (contest->contenders[c].arg)
                contest->measure(contest->contenders[c].arg, contest->parameter, results);
            for (size_t m = 0; m < MOST_METRICS; m++)
                samples[c][m][round] = results[m];
        }
    }
    if (isatty(STDERR_FILENO))
        fprintf(stderr, "\r\033[K");
    report(contest, rounds, samples);
}

void harness_again_under(const char *name, const char *library)
{
    char path[PATH_MAX];
    Dl_info libc;
    int status;

    if (allocator || !retires_run || !dladdr(stdout, &libc))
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

static double read_clock(clockid_t clock)
{
    struct timespec now;

    clock_gettime(clock, &now);
    return (double)now.tv_sec * 1e9 + (double)now.tv_nsec;
}

double nanoseconds(void)
{
    return read_clock(CLOCK_MONOTONIC);
}

double cpu_nanoseconds(void)
{
    return read_clock(CLOCK_PROCESS_CPUTIME_ID);
}

static int by_value(const void *a, const void *b)
{
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

double percentile(double *samples, size_t count, double fraction)
{
    qsort(samples, count, sizeof(*samples), by_value);
    return samples[(size_t)((double)count * fraction)];
}

double status_kib(const char *field)
{
    FILE *file = fopen("/proc/self/status", "r");
    char line[256];
    double kib = 0;

    if (!file)
        err(1, "/proc/self/status");
    while (fgets(line, sizeof(line), file))
        if (!strncmp(line, field, strlen(field)))
            kib = strtod(line + strlen(field), NULL);
    fclose(file);
    return kib;
}

static void pin_thread(pid_t thread, int nth)
{
    cpu_set_t set = allowed;

    for (size_t cpu = 0, seen = 0; nth >= 0 && cpu < CPU_SETSIZE; cpu++)
        if (CPU_ISSET(cpu, &set) && seen++ != (size_t)(nth % CPU_COUNT(&allowed)))
            CPU_CLR(cpu, &set);
    sched_setaffinity(thread, sizeof(set), &set);
}

void pin(int nth)
{
    pin_thread(0, nth);
}

void pin_others(int nth)
{
    DIR *tasks = opendir("/proc/self/task");

    if (!tasks)
        err(1, "/proc/self/task");
    for (struct dirent *task; (task = readdir(tasks));) {
        pid_t thread = (pid_t)strtol(task->d_name, NULL, 10);

        if (thread && thread != gettid())
            pin_thread(thread, nth);
    }
    closedir(tasks);
}

pthread_t thread_start(void *(*body)(void *), void *arg)
{
    pthread_t thread;

    if (pthread_create(&thread, NULL, body, arg))
        errx(1, "cannot start a thread");
    return thread;
}
