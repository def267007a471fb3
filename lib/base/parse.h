/*
 * Values as people type them into a shell, a unit file or an env file. Each parser takes the whole
 * text or fails, ignores case, and does not depend on the locale.
 */
#ifndef LULL_PARSE_H
#define LULL_PARSE_H

#include "kernel-shims/cpus.h"

struct text {
    const char *start;
    const char *end;
};

/* `value` without the white space and matching quotes around it. */
struct text lull__parse_trim(const char *value);

/* Whether `text` is one of `words`, which are in lower case and separated by spaces. */
bool lull__parse_is(struct text text, const char *words);

/* on, true, yes, 1 and their opposites. */
bool lull__parse_switch(struct text text, uint64_t *result);

/* 1000, 64k, 1.5M. Multiples are binary. A size may also end in B or iB. */
bool lull__parse_count(struct text text, uint64_t *result);
bool lull__parse_size(struct text text, uint64_t *result);

/* 250us, 10ms, 1.5s, 2min, in nanoseconds. Only zero may go without a unit. */
bool lull__parse_duration(struct text text, uint64_t *result);

/* 0-3,8 */
bool lull__parse_cpus(struct text text, struct cpus *result);

#endif
