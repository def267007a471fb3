/* libFuzzer's entry point for the settings: `./run check fuzz`. */
#include "lib/base/log.h"
#include "lib/base/registry.h"
#include "lib/base/settings.h"
#include "parse-properties.h"

#include <stdarg.h>
#include <stdlib.h>
#include <unistd.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

/* Whatever the user typed, a complaint is one printable line. */
void lull__log(const char *format, ...)
{
    char line[512];
    va_list args;

    va_start(args, format);
    vsnprintf(line, sizeof(line), format, args);
    va_end(args);
    for (char *c = line; *c; c++)
        if (*c < ' ' || *c > '~')
            abort();
}

/* There is one thread. */
void lull__registry_lock(void) {}
void lull__registry_unlock(void) {}

/* A change that fails leaves the value as it was. */
static void change(size_t index, const char *name, const char *value)
{
    struct setting_view before;
    struct setting_view after;

    lull__settings_view(index, &before);

    int error = lull__settings_change(name, value);

    lull__settings_view(index, &after);
    if (error && strcmp(before.value, after.value) != 0)
        abort();
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    char value[LONGEST_VALUE + 1] = "";
    struct setting_view view;

    if (!size || size > LONGEST_VALUE || !lull__settings_view(data[0] % 16, &view))
        return 0;
    memcpy(value, data + 1, size - 1);
    if (!parser_is_sound_on(value))
        abort();

    char variable[2 * LONGEST_VALUE];
    char *environment[] = {variable, NULL};
    char **saved = environ;

    /* The top bit makes the text a name instead of a value. */
    snprintf(variable, sizeof(variable), "%s%s%s", view.name, data[0] & 128 ? "" : "=", value);
    environ = environment;
    lull__settings_read();
    environ = saved;
    change(data[0] % 16, data[0] & 128 ? value : view.name, value);
    if (!lull__settings.batch || !lull__settings.max_pending || !lull__settings.max_delay ||
        lull__settings.fence > FENCE_AFFINITY ||
        (lull__settings.reclaimers > 16 && lull__settings.reclaimers != RECLAIMERS_AUTO))
        abort();
    return 0;
}
