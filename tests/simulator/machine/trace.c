#include "trace.h"

#include "run.h"
#include "scheduler.h"
#include "source.h"
#include "weather.h"

#include <inttypes.h>
#include <stdarg.h>
#include <string.h>
#include <unistd.h>

enum {
    MOST_THREADS_SHOWN = 12
};

static struct entry {
    struct event event;
    uint64_t time;
    unsigned thread;
    const void *instruction;
} * entries;
static size_t room, count, next;
static const char *last_line = "";

void trace_setup(size_t length)
{
    room = length;
    entries = resize(NULL, 0, room * sizeof(*entries));
}

void trace(struct event event)
{
    entries[next] = (struct entry){event, now, self->id, self->instruction};
    next = next + 1 < room ? next + 1 : 0;
    count += count < room;
}

void trace_line(const char *text, size_t length)
{
    last_line = memcpy(resize(NULL, 0, length), text, length - 1);
    trace((struct event){.kind = EVENT_LINE, .address = last_line});
}

const char *trace_last_line(void)
{
    return last_line;
}

/* In each: @ is the address, = the value, ~ a duration, # a thread, ! the order and $ a line. */
static const char *const phrases[] = {
    [EVENT_LOAD] = "loads = from @, !",
    [EVENT_STORE] = "stores = to @, !",
    [EVENT_CHANGE] = "changes @ to =, !",
    [EVENT_FENCE] = "fences, !",
    [EVENT_LIGHT_FENCE] = "fences lightly",
    [EVENT_HEAVY_FENCE_BEGIN] = "begins a heavy fence",
    [EVENT_HEAVY_FENCE_END] = "ends a heavy fence",
    [EVENT_LOCK] = "locks @",
    [EVENT_UNLOCK] = "unlocks @",
    [EVENT_WAIT] = "waits on @ for ~",
    [EVENT_WAKE] = "wakes @",
    [EVENT_SLEEP] = "sleeps for ~",
    [EVENT_HELD] = "is held for ~",
    [EVENT_SIGNAL] = "takes a signal",
    [EVENT_FREE] = "frees @",
    [EVENT_CREATE] = "creates thread #",
    [EVENT_JOIN] = "joins thread #",
    [EVENT_END] = "ends",
    [EVENT_CHILD] = "goes on in the child of a fork",
    [EVENT_LINE] = "logs $",
};

static int print_part(char part, const struct event *event)
{
    static const char *const orders[] = {"relaxed", "consume", "acquire",
                                         "release", "acq_rel", "seq_cst"};

    switch (part) {
    case '@':
        return printf("%p", event->address);
    case '=':
        return printf(event->value < 100000 ? "%" PRIu64 : "%#" PRIx64, event->value);
    case '~':
        return event->value == NEVER ? printf("ever")
                                     : printf("%.1f us", (double)event->value / 1e3);
    case '#':
        return printf("%" PRIu64, event->value);
    case '!':
        return printf("%s", orders[event->order]);
    case '$':
        return printf("\"%s\"", (const char *)event->address);
    default:
        return printf("%c", part);
    }
}

void trace_print(void)
{
    printf("The last events (time in us, thread, what and where):\n");
    for (size_t i = 0; i < count; i++) {
        const struct entry *entry = &entries[(next + room - count + i) % room];
        int width = printf("%12.1f %3u ", (double)(entry->time - SECOND) / 1e3, entry->thread);

        for (const char *part = phrases[entry->event.kind]; *part; part++)
            width += print_part(*part, &entry->event);
        if (entry->event.age)
            width += printf(", STALE by %" PRIu64, entry->event.age);
        printf("%*s %s\n", width < 72 ? 72 - width : 0, "", source_of(entry->instruction));
    }
}

static void print_stack(const struct thread *thread)
{
    printf("Thread %u%s%s %s:\n", thread->id, *thread->name ? ", " : "", thread->name,
           thread->state == WAITING ? "waits in" : "is in");
    printf("    %s\n", source_of(thread->instruction));
    /* The outermost call is the host's. */
    for (unsigned i = thread->depth < MOST_CALLS ? thread->depth : MOST_CALLS; i-- > 1;)
        printf("    %s\n", source_of(thread->calls[i]));
}

static void print_other_stacks(void)
{
    unsigned shown = 0;

    /* The newest first, since lull's own threads are among those. */
    for (unsigned id = thread_count; id && shown < MOST_THREADS_SHOWN; id--) {
        if (threads[id] != self && threads[id]->state != ENDED) {
            print_stack(threads[id]);
            shown++;
        }
    }
}

__attribute__((format(printf, 3, 0))) static _Noreturn void
report(const void *earlier, bool every_thread, const char *format, va_list args)
{
    char message[4096];

    vsnprintf(message, sizeof(message), format, args);

    enum outcome outcome = run_failed(message);

    if (self) {
        weather_print(stdout);
        if (self->state != ENDED)
            print_stack(self);
        if (earlier)
            printf("The earlier access was in:\n    %s\n", source_of(earlier));
        if (every_thread)
            print_other_stacks();
        trace_print();
    }
    fflush(stdout);
    _exit((int)outcome);
}

void sim_fail(const char *format, ...)
{
    va_list args;

    va_start(args, format);
    report(NULL, false, format, args);
}

void fail_against(const void *earlier, const char *format, ...)
{
    va_list args;

    va_start(args, format);
    report(earlier, false, format, args);
}

void fail_stuck(const char *format, ...)
{
    va_list args;

    va_start(args, format);
    report(NULL, true, format, args);
}
