#include "phrases.h"

#include "kernel-shims/statics.h"

#include <stdarg.h>
#include <stdio.h>

void lull__say(struct line *line, const char *format, ...)
{
    KEEP_ERRNO;
    size_t room = sizeof(line->text) - line->length;
    va_list args;

    va_start(args, format);
    int length = vsnprintf(line->text + line->length, room, format, args);

    va_end(args);
    line->length += min_u64(length < 0 ? 0 : (size_t)length, room - 1);
}

void lull__say_thread(struct line *line, int tid)
{
    char name[THREAD_NAME_SIZE] = "ended";

    tid = present_tid(tid);
    if (!lull__thread_gone(tid))
        lull__thread_name(tid, name);
    lull__say(line, "thread %d (%s)", tid, name);
}

void lull__say_domain(struct line *line, const struct domain *domain)
{
    char name[NAME_SIZE];

    lull__say(line, "%s domain ", domain->rcu ? "RCU" : "hazard-pointer");
    if (name_get(&domain->whole.name, name))
        lull__say(line, "\"%s\"", name);
    else if (domain->is_default)
        lull__say(line, "(default)");
    else
        lull__say(line, "%p", domain_address(domain));
}

void lull__say_amount(struct line *line, struct amount amount)
{
    lull__say(line, "%" PRIu64 " object%s and %" PRIu64 " bytes", amount.objects,
              plural(amount.objects), amount.bytes);
}

/* A file is named once for a series of addresses in it, so that all can be given to addr2line. */
static const char *say_code(struct line *line, uintptr_t address, const char *last_file)
{
    struct code_place place = lull__code_place(address);
    const char *file = place.file ? place.file : "?";

    if (file != last_file)
        lull__say(line, "%s%s", last_file ? ", " : "", file);
    lull__say(line, " %#" PRIxPTR, place.offset);
    return file;
}

void lull__say_origin(struct line *line, const char *lead, const struct taker *taker)
{
    const char *file = NULL;

    if (taker->callers[0])
        lull__say(line, "%s at ", lead);
    /* A return address may belong to the line after the call. */
    for (size_t i = 0; i < ORIGIN_CALLERS && taker->callers[i]; i++)
        file = say_code(line, (uintptr_t)taker->callers[i] - 1, file);
}

void lull__say_section(struct line *line, const struct open_section *section)
{
    lull__say_thread(line, section->taker.tid);
    lull__say(line, " %s for at least %" PRIu64 " ms",
              section->is_guard ? "began a guard that has been open" : "has held a read section",
              section->age / MILLISECOND);
    lull__say_origin(line, ", begun", &section->taker);
}

void lull__say_deleters_place(struct line *line, void (*function)(void *), const char *name)
{
    say_code(line, (uintptr_t)function, NULL);
    if (*name)
        lull__say(line, ", for an object of \"%s\"", name);
}

void lull__say_deleter(struct line *line, const struct running_deleter *deleter)
{
    lull__say_thread(line, deleter->tid);
    lull__say(line, " has been in a deleter for %" PRIu64 " ms, at ", deleter->age / MILLISECOND);
    lull__say_deleters_place(line, deleter->function, deleter->name);
}

void lull__say_holder(struct line *line, const struct holder *holder)
{
    lull__say_thread(line, holder->taker.tid);
    if (holder->has_ended_too)
        lull__say(line, ", or other threads that have ended,");
    lull__say(line, " took %" PRIu64 " hazard pointer%s or handle%s", holder->hazptrs,
              plural(holder->hazptrs), plural(holder->hazptrs));
    if (holder->kept.objects) {
        lull__say(line, ", keeping ");
        lull__say_amount(line, holder->kept);
    }
    lull__say_origin(line, ", taken", &holder->taker);
}
