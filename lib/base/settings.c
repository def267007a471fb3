#include "settings.h"

#include "log.h"
#include "parse.h"
#include "registry.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <sys/auxv.h>
#include <unistd.h>

#define KIB UINT64_C(1024)
#define MIB (KIB * KIB)

struct settings lull__settings;
void (*_Atomic lull__choose_copier)(void);

enum kind {
    SWITCH,
    CHOICE,
    COUNT,
    SIZE,
    DURATION,
    CPU_LIST
};

static const struct setting {
    const char *name;
    enum kind kind;
    void *value;
    uint64_t fallback, min, max;
    bool is_early; /* it does not change once the settings are fixed */
    const char *meaning;
    const char *choices[4]; /* a switch may have a third value */
} table[] = {
    {"LULL_BATCH", COUNT, &lull__settings.batch, 8 * KIB, 1, 16 * MIB,
     .meaning = "retires by one thread that wake the reclaimer; unless it is set, fewer may"},
    {"LULL_MAX_DELAY", DURATION, &lull__settings.max_delay, 10 * MILLISECOND, 100 * MICROSECOND,
     60 * SECOND, .meaning = "how long the reclaimer lets a smaller batch wait"},
    {"LULL_MAX_PENDING", COUNT, &lull__settings.max_pending, 64 * KIB, 1, KIB *MIB,
     .meaning = "objects that a thread may have pending in a domain"},
    {"LULL_MAX_PENDING_BYTES", SIZE, &lull__settings.max_pending_bytes, 64 * MIB, KIB, MIB *MIB,
     .meaning = "the same in bytes, for objects whose size is known"},
    {"LULL_STALL_TIMEOUT", DURATION, &lull__settings.stall_timeout, SECOND, MILLISECOND,
     86400 * SECOND,
     .meaning = "time without progress before lull reports it and stops throttling"},
    {"LULL_FENCE", CHOICE, &lull__settings.fence, FENCE_AUTO,
     .meaning = "how a heavy fence is made", .choices = {"auto", "membarrier", "affinity"}},
    {"LULL_MEMCPY", CHOICE, &lull__settings.memcpy, MEMCPY_AUTO,
     .meaning = "whether bytewise copies may use vector registers", .choices = {"auto", "word"}},
    {"LULL_NUMA", SWITCH, &lull__settings.numa, true, .is_early = true,
     .meaning = "give each NUMA node its own reclaimers and memory"},
    {"LULL_RECLAIMERS", COUNT, &lull__settings.reclaimers, RECLAIMERS_AUTO, 0, 16, .is_early = true,
     .meaning = "reclaimer threads for each node; with 0 the program calls lull_poll"},
    {"LULL_RECLAIMER_CPUS", CPU_LIST, &lull__settings.reclaimer_cpus, .is_early = true,
     .meaning = "the CPUs that lull's threads may use"},
    {"LULL_SEPARATE", SWITCH, &lull__settings.separate, false, .is_early = true,
     .meaning = "allow several copies of lull in the process, which then share no object"},
    {"LULL_DEBUG", SWITCH, &lull__settings.debug, false, .is_early = true,
     .meaning = "check the program's use of lull (slow); eager also reclaims at once",
     .choices = {[DEBUG_EAGER] = "eager"}},
    {"LULL_STATS", SWITCH, &lull__settings.stats, false, .meaning = "print the statistics at exit"},
    {"LULL_VERBOSE", SWITCH, &lull__settings.verbose, false,
     .meaning = "print the settings and the fence mechanism at start-up"},
};

static const char *_Atomic sources[LENGTH_OF(table)];

/* A value that has been parsed, and is not yet in use. */
struct value {
    uint64_t number;
    struct cpus cpus;
};

static _Atomic uint64_t *number_of(const struct setting *setting)
{
    return setting->value;
}

static bool may_be_auto(const struct setting *setting)
{
    return setting->fallback == RECLAIMERS_AUTO;
}

/* Write a number in the largest unit that divides it. */
static void format_number(enum kind kind, uint64_t value, char *text, size_t size)
{
    static const char *const units[][5] = {
        [COUNT] = {"", "k", "M", "G"},
        [SIZE] = {"B", "KiB", "MiB", "GiB", "TiB"},
        [DURATION] = {"ns", "us", "ms", "s"},
    };
    uint64_t step = kind == DURATION ? 1000 : KIB;
    size_t unit = 0;

    for (; value && value % step == 0 && unit < 4 && units[kind][unit + 1]; unit++)
        value /= step;
    snprintf(text, size, "%" PRIu64 "%s", value, units[kind][unit]);
}

static void format_value(const struct setting *setting, char *text, size_t size)
{
    uint64_t value = setting->kind == CPU_LIST ? 0 : load_relaxed(number_of(setting));

    if (setting->kind == SWITCH && value <= 1)
        snprintf(text, size, "%s", value ? "on" : "off");
    else if (setting->kind == SWITCH || setting->kind == CHOICE)
        snprintf(text, size, "%s", setting->choices[value]);
    else if (may_be_auto(setting) && value == setting->fallback)
        snprintf(text, size, "auto");
    else if (setting->kind != CPU_LIST)
        format_number(setting->kind, value, text, size);
    else if (lull__cpus_empty(setting->value))
        snprintf(text, size, "all");
    else
        lull__cpus_format(setting->value, text, size);
}

static void format_accepted(const struct setting *setting, char *text, size_t size)
{
    static const char *const nouns[] = {[COUNT] = "count", [SIZE] = "size", [DURATION] = "time"};
    char min[24];
    char max[24];

    if (setting->kind == SWITCH && setting->choices[2]) {
        snprintf(text, size, "on, off or %s", setting->choices[2]);
    } else if (setting->kind == SWITCH) {
        snprintf(text, size, "on or off");
    } else if (setting->kind == CPU_LIST) {
        snprintf(text, size, "all, or a list of CPUs such as 0-3,8");
    } else if (setting->kind == CHOICE) {
        size_t used = (size_t)snprintf(text, size, "%s", setting->choices[0]);

        for (const char *const *choice = setting->choices + 1; *choice; choice++)
            used += (size_t)snprintf(text + used, size - used, "%s%s", choice[1] ? ", " : " or ",
                                     *choice);
    } else {
        format_number(setting->kind, setting->min, min, sizeof(min));
        format_number(setting->kind, setting->max, max, sizeof(max));
        snprintf(text, size, "a %s from %s to %s%s", nouns[setting->kind], min, max,
                 may_be_auto(setting) ? ", or auto" : "");
    }
}

bool lull__settings_view(size_t index, struct setting_view *view)
{
    if (index >= LENGTH_OF(table))
        return false;
    view->name = table[index].name;
    view->source = load_relaxed(&sources[index]);
    view->meaning = table[index].meaning;
    lull__registry_lock();
    format_value(&table[index], view->value, sizeof(view->value));
    lull__registry_unlock();
    format_accepted(&table[index], view->accepted, sizeof(view->accepted));
    return true;
}

static bool parse(const struct setting *setting, struct text text, struct value *value)
{
    static bool (*const parse_number[])(struct text, uint64_t *) = {
        [COUNT] = lull__parse_count, [SIZE] = lull__parse_size, [DURATION] = lull__parse_duration};
    uint64_t *number = &value->number;

    *value = (struct value){.number = setting->fallback};
    if (text.start == text.end || (may_be_auto(setting) && lull__parse_is(text, "auto")))
        return true;
    for (size_t i = 0; i < LENGTH_OF(setting->choices); i++) {
        if (setting->choices[i] && lull__parse_is(text, setting->choices[i])) {
            *number = i;
            return true;
        }
    }
    switch (setting->kind) {
    case SWITCH:
        return lull__parse_switch(text, number);
    case CPU_LIST:
        return lull__parse_is(text, "all") || lull__parse_cpus(text, &value->cpus);
    case CHOICE:
        return false;
    default:
        return parse_number[setting->kind](text, number) && *number >= setting->min &&
               *number <= setting->max;
    }
}

/* `source` is NULL for the default. */
static void store(const struct setting *setting, const struct value *value, const char *source)
{
    if (setting->kind == CPU_LIST)
        *(struct cpus *)setting->value = value->cpus;
    else
        store_relaxed(number_of(setting), value->number);
    if (setting->value == &lull__settings.batch)
        store_relaxed(&lull__settings.batch_is_given, source != NULL);
    store_relaxed(&sources[setting - table], source ? source : "default");
}

/* A short copy of the user's text that cannot break the line or drive the terminal. */
static const char *printable(struct text text, char *copy, size_t size)
{
    size_t length = min_u64((size_t)(text.end - text.start), size - 1);

    for (size_t i = 0; i < length; i++)
        copy[i] = (char)(text.start[i] >= ' ' && text.start[i] <= '~' ? text.start[i] : '?');
    copy[length] = '\0';
    return copy;
}

static void complain_of_value(const struct setting *setting, struct text text)
{
    struct setting_view view;
    char copy[64];

    lull__settings_view((size_t)(setting - table), &view);
    lull__log("%s=\"%s\" is not %s; using %s", view.name, printable(text, copy, sizeof(copy)),
              view.accepted, view.value);
}

static void read_setting(const struct setting *setting)
{
    const char *given = secure_getenv(setting->name);
    struct text text = lull__parse_trim(given ? given : "");
    struct value value;

    if (parse(setting, text, &value)) {
        store(setting, &value, text.start == text.end ? NULL : "environment");
        return;
    }
    store(setting, &(struct value){.number = setting->fallback}, NULL);
    store_relaxed(&sources[setting - table], "default, bad value");
    complain_of_value(setting, text);
}

/* The setting of that name. If there is none it complains, and returns NULL. */
static const struct setting *find(struct text name)
{
    size_t length = (size_t)(name.end - name.start);
    char known[320] = "";
    char copy[64];
    size_t used = 0;

    for (size_t i = 0; i < LENGTH_OF(table); i++) {
        if (!strncmp(name.start, table[i].name, length) && !table[i].name[length])
            return &table[i];
        used += (size_t)snprintf(known + used, sizeof(known) - used, " %s", table[i].name);
    }
    lull__log("%s is not a setting and is ignored; the settings are%s",
              printable(name, copy, sizeof(copy)), known);
    return NULL;
}

/* What pkg-config's users export when they build against lull. */
static bool is_build_variable(const char *variable)
{
    return !strncmp(variable, "LULL_CFLAGS=", 12) || !strncmp(variable, "LULL_LIBS=", 10);
}

/* With LULL_VERBOSE, print one setting, or all for NULL. */
static void announce(const struct setting *only)
{
    struct setting_view view;

    for (size_t i = 0; SETTING(verbose) && lull__settings_view(i, &view); i++)
        if (!only || only == &table[i])
            lull__log("%s=%s (%s)", view.name, view.value, view.source);
}

void lull__settings_read(void)
{
    KEEP_ERRNO;

    for (size_t i = 0; i < LENGTH_OF(table); i++)
        read_setting(&table[i]);
    /* As secure_getenv() does, a privileged program ignores its environment. */
    for (char **variable = environ; variable && *variable && !getauxval(AT_SECURE); variable++)
        if (!strncasecmp(*variable, "LULL_", 5) && !is_build_variable(*variable))
            find((struct text){*variable, *variable + strcspn(*variable, "=")});
    announce(NULL);
}

static bool differs(const struct setting *setting, const struct value *value)
{
    return setting->kind == CPU_LIST
               ? memcmp(setting->value, &value->cpus, sizeof(value->cpus)) != 0
               : load_relaxed(number_of(setting)) != value->number;
}

static bool is_fixed(const struct setting *setting)
{
    /* With it off, cohorts may have been made that have room for one node only. */
    if (setting->value == &lull__settings.numa && !SETTING(numa))
        return true;
    return setting->is_early && lull__settings.are_fixed;
}

int lull__settings_change(const char *name, const char *given)
{
    const struct setting *setting = find((struct text){name, name + strlen(name)});
    struct text text = lull__parse_trim(given);
    struct value value;

    if (!setting)
        return -ENOENT;
    if (!parse(setting, text, &value)) {
        complain_of_value(setting, text);
        return -EINVAL;
    }
    lull__registry_lock();

    bool too_late = is_fixed(setting) && differs(setting, &value);

    if (!is_fixed(setting))
        store(setting, &value, text.start == text.end ? NULL : "lull_set");
    lull__registry_unlock();
    if (too_late) {
        lull__log("%s can no longer change; set it only once, at the start of main", setting->name);
        return -EBUSY;
    }
    announce(setting->value == &lull__settings.verbose ? NULL : setting);
    return 0;
}
