/* Run the workload that the seed draws, and tell the judges of watch.h all that it does. */
#include "tests/simulator/judges/watch.h"
#include "workload.h"

#include <pthread.h>
#include <stdlib.h>

#define LOOK_PERIOD (10 * MILLISECOND)

/* All written before any thread starts. */
static struct workload workload;
static struct domain {
    struct place *places[1 + MOST_COHORTS];
    struct object *_Atomic shared; /* what its readers read */
} domains[MOST_DOMAINS];

/* Since the start, without the pauses. The main thread writes it. */
static _Atomic uint64_t elapsed;
static _Atomic unsigned writers_left;

/* One of the threads that a `struct writer` describes, or a series of them. */
static struct actor {
    const struct writer *writer;
    struct tally *tallies[2];
    unsigned retired;
    _Atomic unsigned descendants;
    _Atomic bool may_block;
} actors[MOST_WRITERS];

struct item {
    struct object object;
    struct actor *actor;
    struct tally *tally;
    struct watched *watched;
    bool is_leaf, has_family;
    unsigned generation;
};

static void spend(struct effort effort)
{
    if (effort.time)
        (effort.computes ? sim_compute : sim_sleep)(effort.time);
}

/* Has it happen, if its time has come and *may is still set. */
static void suffer(struct mishap mishap, _Atomic bool *may)
{
    if (mishap.lasts && load_relaxed(&elapsed) >= mishap.at &&
        atomic_exchange_explicit(may, false, memory_order_relaxed))
        sim_sleep(mishap.lasts);
}

/* Deleters */

static void reclaim(struct object *object);

static struct item *new_item(void)
{
    struct item *item = malloc(sizeof(*item));

    *item = (struct item){.object.deleter = reclaim};
    return item;
}

static void retire_item(struct item *item, unsigned domain, const struct watched *parent)
{
    const struct writer *writer = item->actor->writer;
    struct place *place = domains[domain].places[between(0, workload.domains[domain].cohorts)];

    item->object.size = writer->size;
    item->object.runs_anywhere = writer->runs_anywhere && !item->is_leaf;
    item->watched = judge_watch(item->tally, parent, place->rcu ? (void *)place->rcu : item);
    retire(place, &item->object);
}

static bool may_have_child(struct actor *actor)
{
    return !told_to_stop() && add_relaxed(&actor->descendants, 1) < actor->writer->most_in_a_run;
}

static struct item *child_of(const struct item *parent, struct item *child, bool is_leaf)
{
    child->actor = parent->actor;
    child->tally = parent->tally;
    child->is_leaf = is_leaf;
    child->has_family = !is_leaf;
    child->generation = parent->generation + 1;
    return child;
}

/* Returns whether the item has been retired again. */
static bool retire_family(struct item *item, const struct watched *parent)
{
    const struct family *family = &item->actor->writer->family;
    unsigned heirs = item->generation < family->generations ? family->heirs : 0;

    for (unsigned i = 0; i < family->leaves && may_have_child(item->actor); i++)
        retire_item(child_of(item, new_item(), true), family->leaves_domain, parent);
    for (unsigned i = 0; i < heirs && may_have_child(item->actor); i++) {
        struct item *heir = family->is_own_heir ? item : new_item();

        retire_item(child_of(item, heir, false), family->heirs_domain, parent);
        if (family->is_own_heir)
            return true;
    }
    return false;
}

/* Once the workload is over, deleters are cheap, so that the run ends soon. */
static void reclaim(struct object *object)
{
    struct item *item = (struct item *)object;
    const struct writer *writer = item->actor->writer;
    struct watched *watched = item->watched;

    judge_reclaim_begins(watched);
    if (!told_to_stop()) {
        spend(item->is_leaf ? writer->family.leaf : writer->deleter);
        suffer(writer->blocked, &item->actor->may_block);
    }
    if (!item->has_family || !retire_family(item, watched))
        free(item);
    judge_reclaim_ends(watched);
}

/* Writers */

static void replace(struct actor *actor)
{
    const struct writer *writer = actor->writer;
    const struct family *family = &writer->family;
    unsigned which = actor->retired % 2;
    struct domain *domain = &domains[writer->domains[which]];
    struct object *fresh = &new_item()->object;
    struct item *item = (struct item *)lull_rcu_exchange(&domain->shared, fresh);
    struct tally *tally = item->tally = actor->tallies[which];

    item->actor = actor;
    item->has_family =
        family->is_long_lived ? !actor->retired : family->one_in && one_in(family->one_in);
    actor->retired++;
    judge_call_begins(tally);
    if (writer->in_section) {
        struct hold *hold = judge_hold_begins(domain->places[0]->rcu, true);

        lock(domain->places[0]->rcu);
        retire_item(item, writer->domains[which], NULL);
        judge_hold_ends(hold);
        unlock(domain->places[0]->rcu);
    } else {
        retire_item(item, writer->domains[which], NULL);
    }
    judge_call_ends(tally);
}

static bool has_finished(const struct actor *actor)
{
    return actor->retired == actor->writer->objects || told_to_stop();
}

static void *write_for_a_life(void *argument)
{
    struct actor *actor = argument;
    const struct writer *writer = actor->writer;

    while (!has_finished(actor)) {
        replace(actor);
        if (writer->has_safe_points)
            lull_safe_point();
        if (actor->retired % writer->burst == 0)
            spend(writer->between_bursts);
        if (writer->thread_life && actor->retired % writer->thread_life == 0)
            break;
    }
    return NULL;
}

static void *write_all(void *argument)
{
    struct actor *actor = argument;

    while (actor->writer->thread_life && !has_finished(actor)) {
        pthread_t thread;

        pthread_create(&thread, NULL, write_for_a_life, actor);
        pthread_join(thread, NULL);
    }
    write_for_a_life(actor);
    add_relaxed(&writers_left, -1U);
    return NULL;
}

/* Readers */

static void stay_on(const struct reader *reader, const struct object *object)
{
    static _Atomic bool may_stall[MOST_KINDS] = {true, true, true};
    unsigned value = object->value;

    spend(reader->inside);
    suffer(reader->stall, &may_stall[reader - workload.readers]);
    REQUIRE(object->value == value);
}

static void read_in_section(const struct reader *reader, struct domain *domain)
{
    lull_rcu_domain *rcu = domain->places[0]->rcu;
    struct hold *hold = judge_hold_begins(rcu, true);
    lull_rcu_guard guard;

    if (reader->uses_guards)
        lull_rcu_domain_guard_begin(rcu, &guard);
    else
        lock(rcu);
    stay_on(reader, lull_rcu_dereference(&domain->shared));
    if (reader->uses_guards)
        lull_rcu_guard_end(&guard);
    else
        unlock(rcu);
    judge_hold_ends(hold);
}

static void read_by_handle(const struct reader *reader, struct domain *domain)
{
    lull_hazptr *handle = acquire(domain->places[0]->hazptr);
    const struct object *object = lull_hazptr_protect(handle, &domain->shared);
    struct hold *hold = judge_hold_begins(object, false);

    stay_on(reader, object);
    lull_hazptr_release(handle);
    judge_hold_ends(hold);
}

static void *read_all(void *argument)
{
    const struct reader *reader = argument;
    struct domain *domain = &domains[reader->domain];

    while (!told_to_stop()) {
        (domain->places[0]->rcu ? read_in_section : read_by_handle)(reader, domain);
        spend(reader->between);
    }
    return NULL;
}

/* The main thread */

static void make_domains(void)
{
    bool default_is_taken[2] = {false, false};

    for (unsigned i = 0; i < workload.domain_count; i++) {
        enum scheme scheme = workload.domains[i].scheme;
        struct domain *domain = &domains[i];

        domain->places[0] = default_is_taken[scheme] ? new_place(scheme) : default_place(scheme);
        default_is_taken[scheme] = true;
        for (unsigned cohort = 1; cohort <= workload.domains[i].cohorts; cohort++)
            domain->places[cohort] = new_cohort(domain->places[0]);
        store_relaxed(&domain->shared, &new_item()->object);
    }
}

static struct tally *tally_for(const struct writer *writer)
{
    size_t by_bytes = (setting("LULL_MAX_PENDING_BYTES") + writer->size - 1) / writer->size;
    unsigned by_count = setting("LULL_MAX_PENDING");

    return judge_new_tally((unsigned)(writer - workload.writers) + 1,
                           by_bytes < by_count ? (unsigned)by_bytes : by_count,
                           writer->family.is_long_lived ? ENDLESS : writer->family.descendants);
}

static void start(void *(*body)(void *), void *argument)
{
    pthread_t thread;

    pthread_create(&thread, NULL, body, argument);
}

static void start_threads(void)
{
    struct actor *actor = actors;

    for (unsigned i = 0; i < workload.reader_count; i++)
        REPEAT(workload.readers[i].threads)
            start(read_all, &workload.readers[i]);
    for (unsigned i = 0; i < workload.writer_count; i++) {
        const struct writer *writer = &workload.writers[i];

        for (unsigned thread = 0; thread < writer->threads; thread++, actor++) {
            actor->writer = writer;
            actor->tallies[0] = actor->tallies[1] = tally_for(writer);
            if (writer->domains[1] != writer->domains[0])
                actor->tallies[1] = tally_for(writer);
            store_relaxed(&actor->may_block, !thread);
            add_relaxed(&writers_left, 1);
            start(write_all, actor);
        }
    }
}

static void hear(void *context, const char *line)
{
    (void)context;
    judge_log_line(line);
}

static void watch_until_all_is_reclaimed(void)
{
    uint64_t next_pause = workload.pauses.after;

    for (uint64_t time = 0; load_relaxed(&writers_left) || judge_pending(); time += LOOK_PERIOD) {
        store_relaxed(&elapsed, time);
        if (time >= workload.duration) {
            tell_all_to_stop();
        } else if (workload.pauses.lasts && time >= next_pause) {
            sim_stop_process(workload.pauses.lasts);
            next_pause += workload.pauses.after;
        }
        sim_sleep(LOOK_PERIOD);
        judge_look();
    }
    tell_all_to_stop();
    /* A reader may have just begun its stall. */
    sim_sleep(4 * SECOND);
}

SCENARIO(generated_workloads_keep_every_promise,
         .settings = "LULL_MAX_PENDING=64|256|1024|65536 LULL_MAX_PENDING_BYTES=67108864")
{
    workload_draw(&workload);
    workload_describe(&workload);
    judge_promises(workload.crowding, STALL_TIMEOUT);
    patience = (100 + 10 * workload.crowding) * SECOND; /* its own computing may take that long */
    lull_log_set(hear, NULL);
    make_domains();
    start_threads();
    WITHIN_PATIENCE("the workload ends", watch_until_all_is_reclaimed());
}
