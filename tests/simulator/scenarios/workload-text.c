/* A workload in words. */
#include "workload.h"

static void say_time(const char *before, uint64_t time)
{
    if (time < 10 * MILLISECOND)
        sim_describe("%s %u us", before, (unsigned)(time / MICROSECOND));
    else
        sim_describe("%s %u ms", before, (unsigned)(time / MILLISECOND));
}

static void say_effort(const char *before, struct effort effort)
{
    sim_describe("%s", before);
    if (effort.time)
        say_time(effort.computes ? " computes for" : " sleeps for", effort.time);
    else
        sim_describe(" takes no time");
}

static void say_mishap(const char *what, struct mishap mishap)
{
    if (mishap.lasts) {
        say_time(what, mishap.lasts);
        say_time(" at", mishap.at);
    }
}

static char letter(unsigned domain)
{
    return (char)('A' + domain);
}

static void say_host(const struct workload *workload)
{
    say_time("Workload:", workload->duration);
    sim_describe(" on %u cores", workload->cores);
    if (workload->pauses.lasts) {
        say_time(", stopped for", workload->pauses.lasts);
        say_time(" after each", workload->pauses.after);
    }
    for (unsigned i = 0; i < workload->domain_count; i++) {
        sim_describe("%s %c is %s", i ? "," : ". Domain", letter(i),
                     workload->domains[i].scheme == RCU ? "RCU" : "hazard pointers");
        if (workload->domains[i].cohorts)
            sim_describe(" with %u cohorts", workload->domains[i].cohorts);
    }
    sim_describe(".\n");
}

static void say_reader(const struct workload *workload, const struct reader *reader)
{
    const char *section = reader->uses_guards ? "guard" : "section";

    sim_describe("  %u x reader of %c: in each %s", reader->threads, letter(reader->domain),
                 workload->domains[reader->domain].scheme == RCU ? section : "handle");
    say_effort(" it", reader->inside);
    if (reader->between.time)
        say_effort(", and then", reader->between);
    say_mishap("; one stalls for", reader->stall);
    sim_describe(".\n");
}

static void say_family(const struct family *family)
{
    if (!family->is_long_lived)
        sim_describe("      One object in %u retires", family->one_in);
    else
        sim_describe("      The first object retires");
    if (family->is_own_heir)
        sim_describe(" itself");
    else if (family->heirs)
        sim_describe(" %u of its kind", family->heirs);
    if (family->heirs)
        sim_describe(" to %c for %u generations%s", letter(family->heirs_domain),
                     family->generations, family->leaves ? ", and each time" : "");
    if (family->leaves) {
        sim_describe(" %u to %c", family->leaves, letter(family->leaves_domain));
        say_effort(" whose deleter", family->leaf);
    }
    sim_describe(".\n");
}

static void say_writer(unsigned number, const struct writer *writer)
{
    sim_describe("  %u x writer %u to %c", writer->threads, number, letter(writer->domains[0]));
    if (writer->domains[1] != writer->domains[0])
        sim_describe(" and %c", letter(writer->domains[1]));
    sim_describe(": %u objects of %zu bytes%s%s", writer->objects, writer->size,
                 writer->in_section ? ", inside sections" : "",
                 writer->has_safe_points ? ", with safe points" : "");
    if (writer->between_bursts.time) {
        sim_describe("; after each %u", writer->burst);
        say_effort(" it", writer->between_bursts);
    }
    if (writer->thread_life)
        sim_describe("; a new thread after each %u", writer->thread_life);
    say_effort(".\n      Its deleter", writer->deleter);
    sim_describe("%s", writer->runs_anywhere ? ", and may run anywhere" : "");
    say_mishap("; one blocks for", writer->blocked);
    sim_describe(".\n");
    if (writer->family.heirs || writer->family.leaves)
        say_family(&writer->family);
}

void workload_describe(const struct workload *workload)
{
    say_host(workload);
    for (unsigned i = 0; i < workload->reader_count; i++)
        say_reader(workload, &workload->readers[i]);
    for (unsigned i = 0; i < workload->writer_count; i++)
        say_writer(i + 1, &workload->writers[i]);
}
