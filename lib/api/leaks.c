/*
 * A handle may have been passed to any thread, so it is a leak only once the caller is the
 * program's last. What a fork has left behind is none. A drain may come while the caller reads
 * current values, so it reports only the handles that kept it from reclaiming something.
 */
#include "leaks.h"

#include "lib/hazptr/quarantine.h"
#include "lib/reclaim/phrases.h"

enum {
    MOST_LINES = 16 /* for each domain */
};

/* The kernel goes on listing a thread for a moment after its join, and ours start unnamed. */
static bool is_last_thread(void)
{
    for (int tries = 0; lull__program_has_other_threads(); tries++) {
        if (tries == 100)
            return false;
        lull__nap(MILLISECOND);
    }
    return true;
}

static void check_quarantine(struct hazptr *hazptr)
{
    /* The lock keeps a destroy from freeing the slots. */
    lull__registry_lock();
    bool is_sound = lull__quarantine_review(hazptr);

    lull__registry_unlock();
    if (!is_sound)
        lull__die_of_second_release();
}

static void report_handles(struct domain *domain, bool at_exit)
{
    struct holders holders = lull__holders_find(domain, (struct sought){0}, NULL);
    struct holder holder;

    for (size_t lines = 0; lines < MOST_LINES && lull__holders_next(&holders, &holder);) {
        struct line line = {0};

        if (holder.taker.forks != lull__forks || (!at_exit && !holder.kept.objects))
            continue;
        if (!is_last_thread())
            break;
        lull__say_domain(&line, domain);
        lull__say(&line, ", ");
        lull__say_holder(&line, &holder);
        lull__log("leak: a handle or hazard pointer is still held at %s; release each one first: "
                  "in %s",
                  at_exit ? "exit" : "lull_drain", line.text);
        lines++;
    }
    lull__holders_free(&holders);
}

static void report_guards(struct domain *domain)
{
    struct open_section oldest[MOST_LINES];
    size_t count = min_u64(lull__oldest_sections(domain->rcu, oldest, MOST_LINES), MOST_LINES);

    for (size_t i = 0; i < count; i++) {
        struct line line = {0};

        if (!oldest[i].is_guard || oldest[i].taker.forks != lull__forks)
            continue;
        if (!is_last_thread())
            break;
        lull__say_domain(&line, domain);
        lull__say(&line, ", ");
        lull__say_section(&line, &oldest[i]);
        lull__log("leak: a guard is still open at exit; end each one first: in %s", line.text);
    }
}

static void report_all(bool at_exit)
{
    FOR_EACH(domain, load_acquire(&lull__domains), next) {
        if (domain->hazptr) {
            check_quarantine(domain->hazptr);
            report_handles(domain, at_exit);
        } else if (at_exit) {
            report_guards(domain);
        }
    }
}

void lull__leaks_after_drain(void)
{
    report_all(false);
}

void lull__leaks_at_exit(void)
{
    report_all(true);
}
