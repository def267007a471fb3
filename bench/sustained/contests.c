#include "contests.h"

#include "../folly/start.h"
#include "../harness.h"
#include "../options.h"
#include "process.h"

#include <err.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
    CAP_MIB = 2048,
    ROUNDS = 3
};

/* The peers have the user's deleter. */
static const struct entrant {
    const char *name;
    const struct scheme *scheme;
    bool with_free;
    void (*start)(void);
} entrants[] = {
    {.name = "ck_epoch", &ck_epoch_scheme},
    {.name = "lull RCU deleter", &lull_rcu},
    {.name = "lull RCU free", &lull_rcu, .with_free = true},
    {.name = "lull hazptr deleter", &lull_hazptr_held},
    {.name = "lull hazptr free", &lull_hazptr_held, .with_free = true},
    {.name = "ck_hp", &ck_hp_scheme},
    {.name = "liburcu memb", &urcu_memb},
    {.name = "folly RCU", &folly_rcu, .start = start_folly},
    {.name = "folly hazptr", &folly_hazptr_held, .start = start_folly},
    {.name = "folly hazptr without Init", &folly_hazptr_held},
    {.name = "xenium hazard_pointer", &xenium_hp},
};
_Static_assert(LENGTH_OF(entrants) <= MOST_CONTENDERS, "a contest has room for all");

struct shape {
    int threads, bytes;
};

void run_load_if_asked(int argc, char **argv)
{
    if (argc < 2 || strcmp(argv[1], "--load") != 0)
        return;
    if (argc != 6)
        errx(2, "usage: %s --load CONTENDER THREADS BYTES SECONDS", argv[0]);
    for (const struct entrant *each = entrants; each < entrants + LENGTH_OF(entrants); each++) {
        if (!each->scheme || strcmp(each->name, argv[2]) != 0)
            continue;

        struct load load = {.scheme = each->scheme,
                            .with_free = each->with_free,
                            .threads = (size_t)number_between(argv[3], 1, 10000),
                            .bytes = (size_t)number_between(argv[4], 48, 65536),
                            .seconds = number_between(argv[5], 0.01, 600),
                            .cap_mib = CAP_MIB};

        call(each->start);
        run_load_and_exit(&load);
    }
    errx(2, "no contender that is installed has the name '%s'", argv[2]);
}

static void measure_load(const void *arg, long parameter, double *results)
{
    const struct entrant *entrant = arg;
    const struct shape *shape = (const struct shape *)parameter;
    char threads[16], bytes[16], seconds[16], line[128];
    const char *argv[] = {"/proc/self/exe", "--load", entrant->name, threads, bytes, seconds, NULL};
    char *rest = line;

    snprintf(threads, sizeof(threads), "%d", shape->threads);
    snprintf(bytes, sizeof(bytes), "%d", shape->bytes);
    snprintf(seconds, sizeof(seconds), "%g", options.quick ? 0.01 : options.seconds);
    if (!output_of((char *const *)argv, line, sizeof(line)))
        errx(1, "%s failed or hung, with %s threads and %s bytes", entrant->name, threads, bytes);
    for (size_t m = 0; m < MOST_METRICS; m++)
        results[m] = strtod(rest, &rest);
    rest += strspn(rest, " ");
    rest[strcspn(rest, "\n")] = '\0';
    if (*rest)
        harness_note(rest);
}

static void run_contest(struct shape shape)
{
    bool in_kib = shape.bytes % 1024 == 0;
    char name[32], title[96];
    struct contest contest = {.name = name,
                              .title = title,
                              .metrics = {"ns each", "peak MiB", "retire p99.9 us", "p99.99 us"},
                              .measure = measure_load,
                              .parameter = (long)&shape,
                              .rounds = ROUNDS};

    snprintf(name, sizeof(name), "sustained-%dx%d%s", shape.threads,
             in_kib ? shape.bytes / 1024 : shape.bytes, in_kib ? "KiB" : "B");
    snprintf(title, sizeof(title), "%d threads, 10%% writes of %d bytes, a cap of %d MiB",
             shape.threads, shape.bytes, CAP_MIB);
    for (size_t i = 0; i < LENGTH_OF(entrants); i++)
        contest.contenders[i] =
            (struct contender){entrants[i].name, entrants[i].scheme ? &entrants[i] : NULL};
    harness_run(&contest);
}

void run_sustained_contests(void)
{
    static const int sizes[] = {48, 4096};
    static const int threads[] = {2, 8, 64, 200, 1000};

    for (size_t s = 0; s < LENGTH_OF(sizes); s++)
        for (size_t t = 0; t < LENGTH_OF(threads); t++)
            run_contest((struct shape){threads[t], sizes[s]});
}
