/* What must hold of the settings parser for any text. Shared by a seeded test and the fuzzer. */
#ifndef TESTS_PARSE_PROPERTIES_H
#define TESTS_PARSE_PROPERTIES_H

#include "lib/base/parse.h"

#include <ctype.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>

enum {
    LONGEST_VALUE = 100
};

/* An accepted number survives being decorated, and being printed and read again. */
static bool number_is_stable(bool (*parse)(struct text, uint64_t *), const char *unit,
                             const char *value, const char *decorated)
{
    uint64_t first;
    uint64_t second;
    char printed[32];
    bool accepted = parse(lull__parse_trim(value), &first);

    if (accepted != parse(lull__parse_trim(decorated), &second))
        return false;
    if (!accepted)
        return true;
    snprintf(printed, sizeof(printed), "%" PRIu64 "%s", first, unit);
    return first == second && parse(lull__parse_trim(printed), &second) && first == second;
}

static bool cpus_are_stable(const char *value)
{
    struct cpus first;
    struct cpus second;
    char printed[4 * LONGEST_VALUE];

    if (!lull__parse_cpus(lull__parse_trim(value), &first))
        return true;
    lull__cpus_format(&first, printed, sizeof(printed));
    return lull__parse_cpus(lull__parse_trim(printed), &second) &&
           !memcmp(&first, &second, sizeof(first));
}

static bool parser_is_sound_on(const char *value)
{
    char decorated[LONGEST_VALUE + 16];

    snprintf(decorated, sizeof(decorated), " \"%s\"\r", value);
    for (char *c = decorated; *c; c++)
        *c = (char)toupper((unsigned char)*c);
    return number_is_stable(lull__parse_count, "", value, decorated) &&
           number_is_stable(lull__parse_size, "B", value, decorated) &&
           number_is_stable(lull__parse_duration, "ns", value, decorated) &&
           number_is_stable(lull__parse_switch, "", value, decorated) && cpus_are_stable(value);
}

#endif
