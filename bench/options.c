#include "options.h"

#include <err.h>
#include <getopt.h>
#include <regex.h>
#include <stdio.h>
#include <stdlib.h>

static const char usage[] =
    "usage: ./run bench [OPTION...] [CONTEST...]\n"
    "\n"
    "  --only CONTENDER  leave out the others, except the one that ratios refer to\n"
    "  --against COMMIT  take turns with lull as it was then; implies --only lull\n"
    "  --rounds N        in place of each contest's own number\n"
    "  --seconds S       the least that a sustained load lasts; 1 by default\n"
    "  --csv FILE        write the figures there too\n"
    "  --quick           only show that everything runs\n"
    "\n"
    "CONTEST and CONTENDER are extended regular expressions for the start of a name.\n";

struct options options = {.seconds = 1};

static char **contests;
static const char *contenders;

double number_between(const char *text, double least, double most)
{
    char *end;
    double number = strtod(text, &end);

    if (end == text || *end || !(number >= least && number <= most))
        errx(2, "'%s' is not a number from %.10g to %.10g", text, least, most);
    return number;
}

void options_parse(int argc, char **argv)
{
    static const struct option known[] = {
        {"only", required_argument, NULL, 'o'},   {"against", required_argument, NULL, 'a'},
        {"rounds", required_argument, NULL, 'r'}, {"seconds", required_argument, NULL, 's'},
        {"csv", required_argument, NULL, 'c'},    {"quick", no_argument, NULL, 'q'},
        {"help", no_argument, NULL, 'h'},         {NULL, 0, NULL, 0}};

    for (int option; (option = getopt_long(argc, argv, "", known, NULL)) != -1;) {
        switch (option) {
        case 'o':
            contenders = optarg;
            break;
        case 'a':
            options.against = optarg;
            break;
        case 'r':
            options.rounds = (int)number_between(optarg, 1, MOST_ROUNDS);
            break;
        case 's':
            options.seconds = number_between(optarg, 0.01, 600);
            break;
        case 'c':
            options.csv = optarg;
            break;
        case 'q':
            options.quick = true;
            break;
        case 'h':
            fputs(usage, stdout);
            exit(0);
        default:
            fputs(usage, stderr);
            exit(2);
        }
    }
    contests = argv + optind;
    if (!contenders)
        contenders = options.against ? "lull" : "^";
}

static bool starts_with_match(const char *name, const char *pattern)
{
    regex_t compiled;
    regmatch_t match;

    if (regcomp(&compiled, pattern, REG_EXTENDED))
        errx(2, "'%s' is not a regular expression", pattern);

    bool matches = !regexec(&compiled, name, 1, &match, 0) && match.rm_so == 0;

    regfree(&compiled);
    return matches;
}

bool contest_is_selected(const char *name)
{
    for (char **pattern = contests; *pattern; pattern++)
        if (starts_with_match(name, *pattern))
            return true;
    return !*contests;
}

bool contender_is_selected(const char *name)
{
    return starts_with_match(name, contenders);
}
