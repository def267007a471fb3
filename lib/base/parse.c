#include "parse.h"

#include "common.h"

#include <string.h>

#define KIB UINT64_C(1024)

struct unit {
    const char *names; /* separated by spaces */
    uint64_t factor;
};

static bool is_space(char c)
{
    return c == ' ' || (c >= '\t' && c <= '\r');
}

static bool at_digit(const struct text *text)
{
    return text->start < text->end && *text->start >= '0' && *text->start <= '9';
}

static void skip_spaces(struct text *text)
{
    while (text->start < text->end && is_space(*text->start))
        text->start++;
}

static bool take(struct text *text, char c)
{
    if (text->start == text->end || *text->start != c)
        return false;
    text->start++;
    return true;
}

struct text lull__parse_trim(const char *value)
{
    struct text text = {value, value + strlen(value)};

    for (;;) {
        skip_spaces(&text);
        while (text.start < text.end && is_space(text.end[-1]))
            text.end--;
        if (text.end - text.start < 2 || *text.start != text.end[-1] ||
            (*text.start != '"' && *text.start != '\''))
            return text;
        text.start++;
        text.end--;
    }
}

/* Whether `text` is the lower-case word that ends at a space or the end of the string. */
static bool is_word(struct text text, const char *word)
{
    for (; text.start < text.end; text.start++, word++) {
        int c = *text.start >= 'A' && *text.start <= 'Z' ? *text.start - 'A' + 'a' : *text.start;

        if (*word == ' ' || *word != c)
            return false;
    }
    return !*word || *word == ' ';
}

bool lull__parse_is(struct text text, const char *words)
{
    while (!is_word(text, words)) {
        words = strchr(words, ' ');
        if (!words)
            return false;
        words++;
    }
    return true;
}

bool lull__parse_switch(struct text text, uint64_t *result)
{
    *result = lull__parse_is(text, "on true yes y 1 enable enabled");
    return *result || lull__parse_is(text, "off false no n 0 disable disabled");
}

/* Append the digits at the front of `text` to *value, and scale *divisor to match. */
static bool take_digits(struct text *text, uint64_t *value, uint64_t *divisor)
{
    for (; at_digit(text); text->start++) {
        if (__builtin_mul_overflow(*value, 10, value) ||
            __builtin_add_overflow(*value, *text->start - '0', value) ||
            (divisor && __builtin_mul_overflow(*divisor, 10, divisor)))
            return false;
    }
    return true;
}

/* A decimal number times one of `units`. A fraction of the smallest unit is refused. */
static bool parse_quantity(struct text text, const struct unit *units, uint64_t *result)
{
    uint64_t digits = 0;
    uint64_t divisor = 1;

    take(&text, '+');
    bool has_digit = at_digit(&text);

    if (!take_digits(&text, &digits, NULL))
        return false;
    if (take(&text, '.')) {
        has_digit |= at_digit(&text);
        if (!take_digits(&text, &digits, &divisor))
            return false;
    }
    skip_spaces(&text);
    while (units->names && !lull__parse_is(text, units->names))
        units++;
    /* "1.000" may be a thousand, so a point needs a unit to make sense of it. */
    if (!has_digit || !units->names || (units->factor == 1 && divisor > 1))
        return false;

    __extension__ unsigned __int128 product = (unsigned __int128)digits * units->factor / divisor;

    *result = (uint64_t)product;
    return product <= UINT64_MAX;
}

bool lull__parse_count(struct text text, uint64_t *result)
{
    static const struct unit units[] = {
        {"", 1}, {"k ki", KIB}, {"m mi", KIB << 10}, {"g gi", KIB << 20}, {NULL, 0},
    };

    return parse_quantity(text, units, result);
}

bool lull__parse_size(struct text text, uint64_t *result)
{
    static const struct unit units[] = {
        {"", 1},
        {"b byte bytes", 1},
        {"k kb ki kib", KIB},
        {"m mb mi mib", KIB << 10},
        {"g gb gi gib", KIB << 20},
        {"t tb ti tib", KIB << 30},
        {NULL, 0},
    };

    return parse_quantity(text, units, result);
}

bool lull__parse_duration(struct text text, uint64_t *result)
{
    static const struct unit units[] = {
        {"ns nsec", 1},
        {"us usec µs μs", MICROSECOND},
        {"ms msec", MILLISECOND},
        {"s sec secs second seconds", SECOND},
        {"m min mins minute minutes", 60 * SECOND},
        {"h hour hours", 3600 * SECOND},
        {NULL, 0},
    };

    *result = 0;
    return lull__parse_is(text, "0") || parse_quantity(text, units, result);
}

static bool take_cpu(struct text *text, uint64_t *cpu)
{
    *cpu = 0;
    skip_spaces(text);
    if (!at_digit(text) || !take_digits(text, cpu, NULL))
        return false;
    skip_spaces(text);
    return *cpu < MAX_CPUS;
}

bool lull__parse_cpus(struct text text, struct cpus *result)
{
    *result = (struct cpus){0};
    do {
        uint64_t first;
        uint64_t last;

        if (!take_cpu(&text, &first))
            return false;
        last = first;
        if (take(&text, '-') && (!take_cpu(&text, &last) || last < first))
            return false;
        while (first <= last)
            cpus_add(result, (unsigned)first++);
    } while (take(&text, ',') || text.start < text.end);
    return true;
}
