/*
 * Each trait is drawn by itself, so that any of them meets any other. Only the amount of work is
 * fitted to the rest, to keep a run to a fraction of a second of real time.
 */
#include "workload.h"

enum {
    OBJECTS_IN_A_RUN = 12000, /* by the writers, and as many again by their deleters */
    MOST_LIVES = 100,         /* threads that one writer may be, one after another */
    SECTIONS_IN_A_RUN = 2000, /* by each kind of reader */
};

static unsigned roughly(unsigned least, unsigned most)
{
    return (unsigned)sim_dice_between(least, most);
}

static uint64_t at_least(uint64_t value, uint64_t least)
{
    return value > least ? value : least;
}

static struct effort draw_effort(uint64_t least, uint64_t most)
{
    return (struct effort){sim_dice_between(least, most), one_in(2)};
}

static struct effort draw_deleter(void)
{
    if (one_in(2))
        return (struct effort){0};
    return one_in(2) ? draw_effort(10 * MICROSECOND, MILLISECOND)
                     : (struct effort){between(1, 60) * MILLISECOND, one_in(3)};
}

static struct mishap draw_mishap(const struct workload *workload, unsigned odds)
{
    if (!one_in(odds))
        return (struct mishap){0};
    return (struct mishap){sim_dice(workload->duration / 4), between(300, 3000) * MILLISECOND};
}

static unsigned draw_domain(const struct workload *workload)
{
    return one_in(2) ? 0 : between(0, workload->domain_count - 1);
}

static struct reader draw_reader(const struct workload *workload)
{
    struct reader reader = {.threads = roughly(1, 4),
                            .domain = draw_domain(workload),
                            .uses_guards = one_in(3),
                            .stall = draw_mishap(workload, 2)};
    uint64_t shortest_round = workload->duration * reader.threads / SECTIONS_IN_A_RUN;

    reader.inside = one_in(2) ? draw_effort(MICROSECOND, MILLISECOND)
                              : draw_effort(5 * MILLISECOND, 200 * MILLISECOND);
    if (reader.inside.time < shortest_round || one_in(3))
        reader.between.time = sim_dice_between(shortest_round, 8 * shortest_round);
    return reader;
}

static struct family draw_family(const struct workload *workload)
{
    struct family family = {.heirs_domain = draw_domain(workload),
                            .leaves_domain = draw_domain(workload),
                            .one_in = one_in(2) ? 1 : roughly(2, 100)};

    if (one_in(2)) {
        family.heirs = one_in(3) ? between(2, 4) : 1;
        family.generations = one_in(2) ? between(1, 4) : roughly(5, 100000);
        family.is_own_heir = family.heirs == 1 && one_in(2);
    }
    if (!family.heirs || one_in(2)) {
        family.leaves = roughly(1, 100);
        family.leaf = one_in(4) ? draw_deleter() : draw_effort(MICROSECOND, MILLISECOND);
    }
    return family;
}

/* How many objects of a family have the family's deleter, or a great many. */
static uint64_t parents_in(const struct family *family)
{
    uint64_t parents = 1;

    for (uint64_t i = 0, born = 1; i < family->generations && parents < OBJECTS_IN_A_RUN; i++)
        parents += born *= family->heirs;
    return parents;
}

static struct writer draw_writer(const struct workload *workload, bool may_end)
{
    struct writer writer = {.threads = one_in(2) ? 1 : roughly(2, MOST_WRITERS / MOST_KINDS),
                            .domains = {draw_domain(workload), draw_domain(workload)},
                            .burst = one_in(2) ? 1 : roughly(2, 2000),
                            .has_safe_points = one_in(5),
                            .deleter = draw_deleter(),
                            .blocked = draw_mishap(workload, 8)};

    if (!one_in(4))
        writer.domains[1] = writer.domains[0];
    writer.in_section = workload->domains[writer.domains[0]].scheme == RCU &&
                        writer.domains[1] == writer.domains[0] && one_in(5);
    writer.size = one_in(2) ? 64 : sim_dice_between(64 << 10, one_in(8) ? 128 << 20 : 2 << 20);
    if (one_in(2))
        writer.family = draw_family(workload);
    writer.runs_anywhere = !writer.deleter.time && !writer.blocked.lasts && one_in(3);
    if (may_end && one_in(4)) {
        writer.threads = 1;
        writer.thread_life = roughly(1, 50);
    }
    return writer;
}

static uint64_t longest_section(const struct workload *workload)
{
    uint64_t longest = 0;

    for (unsigned i = 0; i < workload->reader_count; i++)
        longest = at_least(longest, workload->readers[i].inside.time);
    return longest;
}

/*
 * A writer that waited for a whole timeout for one family to end would rightly call that a stall.
 * So a family that may take that long is for its first object only.
 */
static bool is_long_lived(const struct workload *workload, const struct writer *writer)
{
    const struct family *family = &writer->family;
    uint64_t step = 200 * MICROSECOND;
    uint64_t work = parents_in(family) *
                    (writer->deleter.time + step + family->leaves * (family->leaf.time + step / 4));
    /* Once a family fills half of the limit, each parent waits for the last one's children. */
    bool is_large = 2 * family->descendants >= setting("LULL_MAX_PENDING") ||
                    2 * family->descendants * writer->size >= setting("LULL_MAX_PENDING_BYTES");
    uint64_t rounds = family->generations + 2 + (is_large ? parents_in(family) : 0);
    uint64_t waits = rounds * (longest_section(workload) + 5 * step);

    return (work + waits) * workload->crowding > STALL_TIMEOUT / 2;
}

/* Share out the objects, and set a pace at which they last for the run, or much less. */
static void fit(const struct workload *workload, struct writer *writer)
{
    struct family *family = &writer->family;
    unsigned share = OBJECTS_IN_A_RUN / workload->writer_count / writer->threads;
    uint64_t descendants = parents_in(family) * (1 + family->leaves) - 1;

    family->descendants = (unsigned)descendants;
    family->is_long_lived = descendants && is_long_lived(workload, writer);
    writer->objects = writer->most_in_a_run = share;
    if (!family->is_long_lived && descendants > family->one_in)
        writer->objects = (unsigned)at_least(share * family->one_in / descendants, 4);
    writer->burst = writer->burst < writer->objects ? writer->burst : writer->objects;
    if (writer->thread_life)
        writer->thread_life *= writer->objects / MOST_LIVES + 1;
    if (!one_in(4))
        writer->between_bursts = (struct effort){
            workload->duration * writer->burst / writer->objects / roughly(1, 4), one_in(8)};
}

/* A writer's deleters, and those of its descendants, may each keep a core busy in each domain. */
static unsigned busy_threads(const struct workload *workload)
{
    unsigned threads = 1;

    for (unsigned i = 0; i < workload->reader_count; i++)
        threads += workload->readers[i].inside.computes ? workload->readers[i].threads : 0;
    for (unsigned i = 0; i < workload->writer_count; i++) {
        const struct writer *writer = &workload->writers[i];
        unsigned flows = (unsigned)writer->deleter.computes +
                         (writer->family.leaf.computes || writer->family.heirs);

        flows *= writer->thread_life ? MOST_LIVES : 1;
        threads += writer->threads * (1 + flows * (1 + (writer->domains[0] != writer->domains[1])));
    }
    return threads;
}

void workload_draw(struct workload *workload)
{
    *workload = (struct workload){.duration = between(2, 8) * SECOND,
                                  .cores = sim_use_cores(roughly(1, 64)),
                                  .domain_count = between(1, MOST_DOMAINS),
                                  .reader_count = between(0, MOST_KINDS),
                                  .writer_count = between(1, MOST_KINDS)};
    if (one_in(4)) {
        workload->pauses.after = sim_dice_between(20 * MILLISECOND, SECOND);
        workload->pauses.lasts = sim_dice_between(50 * MILLISECOND, 4 * SECOND);
    }
    for (unsigned i = 0; i < workload->domain_count; i++) {
        workload->domains[i].scheme = one_in(3) ? HAZPTR : RCU;
        if (workload->domains[i].scheme == HAZPTR && one_in(2))
            workload->domains[i].cohorts = between(1, MOST_COHORTS);
    }
    for (unsigned i = 0; i < workload->reader_count; i++)
        workload->readers[i] = draw_reader(workload);
    /* With two, a new thread could take over the other writer's objects, and so its limit. */
    for (unsigned i = 0; i < workload->writer_count; i++)
        workload->writers[i] = draw_writer(workload, !i);
    workload->crowding = (busy_threads(workload) + workload->cores - 1) / workload->cores;
    for (unsigned i = 0; i < workload->writer_count; i++)
        fit(workload, &workload->writers[i]);
}
