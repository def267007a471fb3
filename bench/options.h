/* The command line. */
#ifndef BENCH_OPTIONS_H
#define BENCH_OPTIONS_H

#include <stdbool.h>

enum {
    MOST_ROUNDS = 41
};

struct options {
    const char *csv;     /* or NULL */
    const char *against; /* the folder of another build of this program, or NULL */
    int rounds;          /* or 0 for each contest's own number */
    double seconds;      /* the least that a sustained load lasts */
    bool quick;
};

extern struct options options;

/* Fill in `options`, or print the usage and exit. */
void options_parse(int argc, char **argv);

/* The number that `text` spells. Exits if there is none, or it is out of range. */
double number_between(const char *text, double least, double most);

bool contest_is_selected(const char *name);
bool contender_is_selected(const char *name);

#endif
