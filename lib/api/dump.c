/* lull_dump(). It holds no lock while it writes. tools/lull-gdb.py prints the same from a core. */
#include "init.h"
#include "kernel-shims/descriptors.h"
#include "lib/reclaim/phrases.h"
#include "lib/thread/waits.h"

#include <lull/runtime.h>

enum {
    MOST_SECTIONS = 16,
    MOST_HOLDERS = 32,
    MOST_WAITERS = 16
};

struct dump {
    int fd;
    bool has_failed;
    struct patience patience;
    struct line line;
};

/* Write what has been said, and return a new line that is indented if it is a detail. */
static struct line *next_line(struct dump *dump, bool is_detail)
{
    struct line *line = &dump->line;

    line->text[line->length] = '\n';
    if (line->length && !dump->has_failed)
        dump->has_failed = !lull__write_all(dump->fd, line->text, line->length + 1);
    line->length = 0;
    lull__say(line, "%s", is_detail ? "  " : "");
    return line;
}

static void dump_rest(struct dump *dump, uint64_t count, const char *what)
{
    if (count)
        lull__say(next_line(dump, true), "and %" PRIu64 " more %s", count, what);
}

/* Returns whether hazard pointers keep any. */
static bool dump_pending(struct dump *dump, struct domain *domain)
{
    struct inspection seen;
    struct line *line = next_line(dump, false);

    lull__inspect(&seen, domain, &dump->patience);
    lull__say_domain(line, domain);
    lull__say(line, ": ");
    lull__say_amount(line, seen.pending);
    lull__say(line, " pending");
    if (seen.pending.objects)
        lull__say(line, ", the oldest for %" PRIu64 " ms", seen.age / MILLISECOND);
    for (size_t i = 0; i < seen.part_count; i++) {
        lull__say(next_line(dump, true), "in \"%s\": ", seen.parts[i].name);
        lull__say_amount(line, seen.parts[i].pending);
    }
    if (seen.has_more_parts)
        lull__say(next_line(dump, true), "and in containers with other names");
    if (seen.kept.objects) {
        lull__say(next_line(dump, true), "under hazard pointers or handles: ");
        lull__say_amount(line, seen.kept);
        lull__say(line, ", the oldest for %" PRIu64 " ms", seen.kept_age / MILLISECOND);
    }
    for (size_t i = 0; i < min_u64(seen.deleter_count, MOST_DELETERS); i++)
        lull__say_deleter(next_line(dump, true), &seen.deleters[i]);
    dump_rest(dump, excess(seen.deleter_count, MOST_DELETERS), "deleters");
    return seen.kept.objects;
}

static void dump_sections(struct dump *dump, struct rcu *rcu)
{
    struct open_section oldest[MOST_SECTIONS];
    size_t count = lull__oldest_sections(rcu, oldest, MOST_SECTIONS);

    for (size_t i = 0; i < min_u64(count, MOST_SECTIONS); i++)
        lull__say_section(next_line(dump, true), &oldest[i]);
    dump_rest(dump, excess(count, MOST_SECTIONS), "sections and guards");
}

/* Under an RCU domain: only the handles that keep entries of its maps. */
static void dump_holders(struct dump *dump, struct domain *domain)
{
    struct holders holders = lull__holders_find(domain, (struct sought){0}, &dump->patience);
    struct holder holder;

    for (size_t i = 0; i < MOST_HOLDERS && lull__holders_next(&holders, &holder); i++)
        if (domain->hazptr || holder.kept.objects)
            lull__say_holder(next_line(dump, true), &holder);
    if (domain->hazptr)
        dump_rest(dump, holders.hazptrs, "hazard pointers or handles");
    lull__holders_free(&holders);
}

static void dump_waiters(struct dump *dump, const struct domain *domain)
{
    size_t count = 0;

    FOR_EACH(thread, load_acquire(&lull__all_threads), next) {
        struct waiting_for wait = wait_of(thread);

        if (wait.domain != domain || count++ >= MOST_WAITERS)
            continue;
        lull__say_thread(next_line(dump, true), load_relaxed(&thread->tid));
        lull__say(&dump->line, " has waited %s for %" PRIu64 " ms", wait.what,
                  excess(clock_coarse(), wait.since) / MILLISECOND);
    }
    dump_rest(dump, excess(count, MOST_WAITERS), "waiting threads");
}

void lull_dump(int fd)
{
    KEEP_ERRNO;
    struct dump dump = {.fd = fd};

    lull__init_for(SET_UP);
    lull__say(&dump.line, "lull %s in process %d", LULL_VERSION, lull__process_id());
    FOR_EACH(domain, load_acquire(&lull__domains), next) {
        if (load_relaxed(&domain->whole.destroyed) || dump.has_failed)
            continue;

        bool has_kept = dump_pending(&dump, domain);

        if (domain->rcu)
            dump_sections(&dump, domain->rcu);
        if (domain->hazptr || has_kept)
            dump_holders(&dump, domain);
        dump_waiters(&dump, domain);
    }
    if (dump.patience.has_given_up)
        lull__say(next_line(&dump, false),
                  "This is incomplete, since a lock of lull's stayed held. If a debugger has "
                  "stopped the process, use lull-gdb.py.");
    next_line(&dump, false);
}
