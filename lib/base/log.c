#include "log.h"

#include "exceptions.h"
#include "kernel-shims/descriptors.h"
#include "registry.h"
#include "sanitizer.h"

#include <lull/runtime.h>

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
    EMPTY,
    BUSY,
    FULL
};

/* Written under the registry lock. `version` is odd meanwhile, so that readers need no lock. */
static struct {
    _Atomic unsigned version;
    void (*_Atomic log)(void *context, const char *line);
    void *_Atomic context;
} sink;

LULL_ABI_TLS bool lull__log_later;

/* `line` belongs to whoever makes the state BUSY. */
static struct {
    _Atomic int state;
    char line[LOG_LINE_SIZE];
} kept;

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

/* Copy a line to or from `kept`, if that is in the state `before`. */
static bool move_line(char *to, const char *from, int before, int after)
{
    if (kept.state != before || !atomic_compare_exchange_strong(&kept.state, &before, BUSY))
        return false;
    tsan_acquire(&kept);
    memcpy(to, from, LOG_LINE_SIZE);
    tsan_release(&kept);
    kept.state = after;
    return true;
}

static void write_to_stderr(char *line)
{
    size_t length = strlen(line);

    line[length] = '\n';
    lull__stderr_write(line, length + 1);
}

static NOINLINE void deliver(char *line)
{
    void (*log)(void *, const char *);
    void *context;
    unsigned version;

    do {
        version = sink.version;
        log = sink.log;
        context = sink.context;
    } while (version & 1 || version != sink.version);

    if (log && lull__log_later && move_line(kept.line, line, EMPTY, FULL))
        return;
    if (!log || lull__log_later) {
        write_to_stderr(line);
        return;
    }
    tsan_acquire(&sink);
    NO_CANCELLATION;
    log(context, line);
    STOP_EXCEPTIONS(log);
}

void lull__log_catch_up(void)
{
    KEEP_ERRNO;
    char line[LOG_LINE_SIZE];

    if (move_line(line, kept.line, FULL, EMPTY))
        deliver(line);
}

void lull__log_at_exit(void)
{
    char line[LOG_LINE_SIZE];

    if (move_line(line, kept.line, FULL, EMPTY))
        write_to_stderr(line);
}

void lull__log_after_fork(void)
{
    kept.state = EMPTY;
}

__attribute__((format(printf, 1, 0))) static void log_line(const char *format, va_list args)
{
    KEEP_ERRNO;
    char line[LOG_LINE_SIZE] = "lull: ";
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

    lull__log_later = false;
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
