#include "report.h"

#include <err.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

/* A smaller difference can come from where two processes happen to lie in memory. */
static const double worth_listing = 1.1;

struct quartiles {
    double low, median, high;
};

static FILE *csv;

/* Lines about the figures that are worse than in the earlier build. */
static struct {
    FILE *stream;
    char *text;
    size_t length;
    int compared;
} worse;

void report_start(bool continued)
{
    worse.stream = open_memstream(&worse.text, &worse.length);
    if (!worse.stream)
        err(1, "open_memstream");
    if (options.csv && !(csv = fopen(options.csv, "a")))
        err(1, "%s", options.csv);
    if (continued)
        return;
    if (csv && !ftruncate(fileno(csv), 0))
        fputs("contest,contender,metric,median,first_quartile,third_quartile,ratio,note,rounds\n",
              csv);
    puts("Median, +-half the interquartile range, and the ratio to the first line.\n"
         "Less is better, so a ratio over 1 means that the first line wins.");
    if (options.against)
        puts("The ratio of an \"earlier\" line is to the line above: over 1, today's lull wins.");
}

static struct quartiles quartiles_of(const struct series *series, size_t metric)
{
    double samples[MOST_ROUNDS];
    size_t count = (size_t)series->count;

    for (size_t i = 0; i < count; i++)
        samples[i] = series->rounds[i].figures[metric];

    double low = percentile(samples, count, 0.25);

    /* They are now sorted. Of an even number, take the lower of the middle two. */
    return (struct quartiles){low, samples[(count - 1) / 2], percentile(samples, count, 0.75)};
}

/* The rest of a line. Ratios are to `base`, and 0 where that has no figure. */
static void print_figures(const char *name, const struct contest *contest, const char *contender,
                          const struct series *series, const struct series *base)
{
    const char *note = series->note ? series->note : "";

    for (size_t m = 0; m < MOST_METRICS && contest->metrics[m]; m++) {
        struct quartiles q = quartiles_of(series, m);
        double divisor = base->count ? quartiles_of(base, m).median : 0;
        double ratio = divisor > 0 ? q.median / divisor : 0;

        printf(" %10.2f +-%2.0f%% %7.2fx", q.median,
               q.median > 0 ? 50 * (q.high - q.low) / q.median : 0, ratio);
        if (csv)
            fprintf(csv, "%s,%s,%s,%g,%g,%g,%g,%s,%d\n", name, contender, contest->metrics[m],
                    q.median, q.low, q.high, ratio, note, series->count);
    }
    printf("%s%s\n", *note ? "  " : "", note);
}

static void compare(const char *name, const struct contest *contest, const char *contender,
                    const struct series *today, const struct series *earlier)
{
    for (size_t m = 0; m < MOST_METRICS && contest->metrics[m]; m++) {
        struct quartiles now = quartiles_of(today, m);
        struct quartiles then = quartiles_of(earlier, m);

        worse.compared++;
        if (then.median > 0 && now.low > then.high && now.median > worth_listing * then.median)
            fprintf(worse.stream, "  %s, %s, %s: %.2f, and was %.2f\n", name, contender,
                    contest->metrics[m], now.median, then.median);
    }
}

void report_contest(const char *name, const struct contest *contest, const struct series *today,
                    const struct series *earlier)
{
    printf("\n%s: %s\n%32s", name, contest->title, "");
    for (size_t m = 0; m < MOST_METRICS && contest->metrics[m]; m++)
        printf(" %-25s", contest->metrics[m]);
    putchar('\n');
    for (size_t c = 0; c < MOST_CONTENDERS && contest->contenders[c].name; c++) {
        const char *contender = contest->contenders[c].name;
        char former[64];

        if (!contest->contenders[c].arg && contender_is_selected(contender))
            printf("  %-30s skipped: not installed\n", contender);
        if (!today[c].count)
            continue;
        printf("  %-30s", contender);
        print_figures(name, contest, contender, &today[c], &today[0]);
        if (!earlier[c].count)
            continue;
        snprintf(former, sizeof(former), "earlier %s", contender);
        printf("    %-28s", "earlier");
        print_figures(name, contest, former, &earlier[c], &today[c]);
        compare(name, contest, contender, &today[c], &earlier[c]);
    }
    fflush(NULL);
}

void report_finish(void)
{
    fclose(worse.stream);
    if (worse.compared)
        printf("\nOf %d figures, these are worse than earlier by over %.0f%%, with interquartile "
               "ranges that do not meet:\n%s",
               worse.compared, 100 * (worth_listing - 1), worse.length ? worse.text : "  none\n");
    free(worse.text);
    if (csv && fclose(csv))
        err(1, "%s", options.csv);
}
