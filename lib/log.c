#include "log.h"

#include "kernel-shims/descriptors.h"
#include "registry.h"
#include "sanitizer.h"

#include <lull/runtime.h>

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* Written under the registry lock. `version` is odd meanwhile, so that readers need no lock. */
static struct {
    _Atomic unsigned version;
    void (*_Atomic log)(void *context, const char *line);
    void *_Atomic context;
} sink;

void lull_log_set(void (*log)(void *context, const char *line), void *context)
{
    lull__registry_lock();
    tsan_release(&sink);
    sink.version++;
    sink.log = log;
    sink.context = context;
    sink.version++;
    lull__registry_unlock();
}

static void deliver(char *line)
{
    void (*log)(void *, const char *);
    void *context;
    unsigned version;
    int cancel_state;

    do {
        version = sink.version;
        log = sink.log;
        context = sink.context;
    } while (version & 1 || version != sink.version);

    if (!log) {
        size_t length = strlen(line);

        line[length] = '\n';
        lull__stderr_write(line, length + 1);
        return;
    }
    tsan_acquire(&sink);
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state);
    log(context, line);
    pthread_setcancelstate(cancel_state, NULL);
}

__attribute__((format(printf, 1, 0))) static void log_line(const char *format, va_list args)
{
    KEEP_ERRNO;
    char line[512] = "lull: ";
    size_t prefix = strlen(line);

    vsnprintf(line + prefix, sizeof(line) - prefix, format, args);
    deliver(line);
}

void lull__log(const char *format, ...)
{
    va_list args;

    va_start(args, format);
    log_line(format, args);
    va_end(args);
}

void lull__die(const char *format, ...)
{
    va_list args;

    va_start(args, format);
    log_line(format, args);
    va_end(args);
    abort();
}

void lull_abi_bad_order(const char *function, int order)
{
    lull__die("%s: %d is not a memory order that it takes; pass a memory_order_* value that its "
              "manual page lists",
              function, order);
}
