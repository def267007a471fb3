/* Each report is one line: what is stuck and for how long, what waits, and who is in the way. */
#include "stall.h"

#include "lib/base/counters.h"
#include "lib/base/probes.h"
#include "lib/rcu/grace.h"
#include "phrases.h"

enum {
    TIMEOUTS_BETWEEN_REPORTS = 10
};

struct report {
    struct domain *domain;
    struct inspection inspection;
    struct line line;
};

static bool take_turn(_Atomic uint64_t *reported_at)
{
    uint64_t now = clock_now();
    uint64_t last = load_relaxed(reported_at);

    return (!last || excess(now, last) >= TIMEOUTS_BETWEEN_REPORTS * SETTING(stall_timeout)) &&
           atomic_compare_exchange_strong(reported_at, &last, now);
}

static bool is_due(_Atomic uint64_t *reported_at, uint64_t duration)
{
    return duration >= SETTING(stall_timeout) && take_turn(reported_at);
}

static void begin(struct report *report, struct domain *domain, const char *kind)
{
    report->domain = domain;
    report->line.length = 0;
    lull__inspect_briefly(&report->inspection, domain);
    lull__say(&report->line, "%s: ", kind);
}

/* `tid` is 0 if `what` has its own subject. */
static void say_what(struct report *report, int tid, const char *what, uint64_t duration)
{
    const struct inspection *inspection = &report->inspection;
    struct line *line = &report->line;

    if (tid)
        lull__say_thread(line, tid);
    lull__say(line,
              "%s%s for %" PRIu64 " ms; %" PRIu64 " objects and %" PRIu64 " stated bytes wait in ",
              tid ? " " : "", what, duration / MILLISECOND, inspection->pending.objects,
              inspection->pending.bytes);
    lull__say_domain(line, report->domain);
    if (inspection->part_count)
        lull__say(line, ", %" PRIu64 " of them in \"%s\"", inspection->parts[0].pending.objects,
                  inspection->parts[0].name);
}

static void begin_stall(struct report *report, struct domain *domain, int tid, const char *what,
                        uint64_t duration)
{
    begin(report, domain, "stall");
    say_what(report, tid, what, duration);
    stats_add(STAT_STALLS, 1);
}

static void send(const struct report *report)
{
    const char *text = report->line.text;

    PROBE_1(report, text);
    lull__log("%s", text);
}

/* The oldest section, or the longest running deleter. */
static void say_culprit(struct report *report)
{
    const struct inspection *inspection = &report->inspection;
    struct rcu *rcu = report->domain->rcu;
    struct open_section section;

    if (rcu && lull__oldest_sections(rcu, &section, 1) &&
        (!inspection->deleter_count || section.age > inspection->deleters[0].age)) {
        lull__say(&report->line, "; ");
        lull__say_section(&report->line, &section);
    } else if (inspection->deleter_count) {
        lull__say(&report->line, "; ");
        lull__say_deleter(&report->line, &inspection->deleters[0]);
    } else {
        lull__say(&report->line, "; no section or deleter is in the way just now");
    }
}

static void say_holder(struct report *report, struct sought sought)
{
    struct holders holders = lull__holders_find(report->domain, sought, NULL);
    struct holder holder;

    if (lull__holders_next(&holders, &holder) && holder.kept.objects) {
        lull__say(&report->line, "; ");
        lull__say_holder(&report->line, &holder);
    }
    lull__holders_free(&holders);
}

static NOINLINE void report_reader(struct domain *domain, struct reader *reader, uint64_t duration)
{
    const char *guard = lull__forks ? "a guard (if the fork left it behind, end it in the child) "
                                      "has been open"
                                    : "a guard has been open";
    struct taker taker = lull__section_taker(reader);
    struct report report;

    if (reader->is_guard) {
        begin_stall(&report, domain, 0, guard, duration);
        lull__say(&report.line, "; it is from ");
        lull__say_thread(&report.line, taker.tid);
    } else {
        begin_stall(&report, domain, taker.tid, "has held a read section", duration);
    }
    lull__say_origin(&report.line, "; it was begun", &taker);
    send(&report);
}

void lull__stall_reader(struct domain *domain, struct reader *reader)
{
    static _Atomic uint64_t reported_at;
    uint64_t duration = lull__grace_blocked_for(reader);

    if (is_due(&reported_at, duration))
        report_reader(domain, reader, duration);
}

void lull__stall_deleter(struct domain *domain, const struct running_deleter *deleter)
{
    static _Atomic uint64_t reported_at;
    struct report report;
    struct line what = {0};

    if (!is_due(&reported_at, deleter->age))
        return;
    lull__say(&what, "has been in the deleter at %#" PRIxPTR, (uintptr_t)deleter->function);
    begin_stall(&report, domain, deleter->tid, what.text, deleter->age);
    lull__say(&report.line, "; for addr2line that is ");
    lull__say_deleters_place(&report.line, deleter->function, deleter->name);
    send(&report);
}

/* `own` is the cohort of what is being destroyed, or NULL. */
static NOINLINE void report_destroy(struct domain *domain, const struct cohort *own,
                                    struct sought sought, bool is_container, uint64_t duration)
{
    bool is_for_hazptr = sought.cohort || sought.object;
    struct report report;
    char name[NAME_SIZE];

    begin_stall(&report, domain, lull__thread_id(),
                !is_container   ? "has waited in destroy for a hazard pointer"
                : is_for_hazptr ? "has waited in destroy for a hazard pointer (a handle)"
                                : "has waited in destroy for a read section",
                duration);
    if (own && name_get(&own->name, name))
        lull__say(&report.line, "; it is destroying \"%s\"", name);
    if (is_for_hazptr)
        say_holder(&report, sought);
    else
        say_culprit(&report);
    if (is_container)
        lull__say(&report.line, "; lull_cell_retire, lull_map_retire and lull::detached end a "
                                "container without waiting");
    send(&report);
}

void lull__stall_cohort(const struct cohort *cohort, uint64_t duration)
{
    static _Atomic uint64_t reported_at;

    if (is_due(&reported_at, duration))
        report_destroy(cohort->domain, cohort, (struct sought){.cohort = cohort}, false, duration);
}

void lull__stall_container(struct domain *domain, struct sought sought, const struct ending *ending)
{
    static _Atomic uint64_t reported_at;

    if (is_due(&reported_at, ending->waited))
        report_destroy(domain, ending->cohort, sought, true, ending->waited);
}

static NOINLINE void report_limit(struct domain *domain, bool gave_up, uint64_t duration)
{
    struct report report;

    if (gave_up) {
        begin_stall(&report, domain, lull__thread_id(),
                    "is passing its garbage limit, because nothing was reclaimed", duration);
    } else {
        begin(&report, domain, "wait");
        say_what(&report, lull__thread_id(), "has waited at its garbage limit", duration);
    }
    say_culprit(&report);
    send(&report);
}

void lull__stall_throttle(struct domain *domain, uint64_t duration)
{
    static _Atomic uint64_t reported_at;

    if (take_turn(&reported_at))
        report_limit(domain, true, duration);
}

void lull__report_wait(struct domain *domain, uint64_t duration)
{
    static _Atomic uint64_t reported_at;

    if (take_turn(&reported_at))
        report_limit(domain, false, duration);
}

void lull__report_growth(struct domain *domain, uint64_t duration)
{
    static _Atomic uint64_t reported_at;
    struct report report;

    if (!take_turn(&reported_at))
        return;
    begin(&report, domain, "growth");
    say_what(&report, 0, "what hazard pointers or handles keep has grown or stayed large",
             duration);
    say_holder(&report, (struct sought){.cohort = &domain->whole});
    send(&report);
}
