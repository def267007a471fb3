#include "ledger.h"

#include "tests/simulator/machine/memory.h"
#include "tests/simulator/machine/weather.h"

#include <stdlib.h>

enum {
    MOST_RETIRES = 1 << 20
};

/* By number, from 1. A moment's thread is 0 until it has come. */
static struct retire {
    const void *place;
    bool may_be_protected;
    unsigned origin; /* the thread that it counts against */
    unsigned outer;  /* the retire whose deleter was running when this one's began */
    struct moment called, returned, deleter_began, deleter_ended;
} retires[MOST_RETIRES];
static unsigned retire_count;

/* By thread. */
static struct {
    unsigned pending;
    unsigned deleting; /* the retire whose deleter it is in */
    unsigned *awaited; /* the retires that its flush must finish; 0 ends the list */
} accounts[MOST_THREADS + 1];

static unsigned pending;
static unsigned limit_each, limit_all;

void judge_limit_garbage(unsigned each, unsigned all)
{
    limit_each = each;
    limit_all = all;
}

static void charge(unsigned origin)
{
    unsigned limit = limit_each * (unsigned)__builtin_popcountll(threads[origin]->nodes_visited);

    if (++accounts[origin].pending > limit && limit)
        sim_fail("too much garbage: thread %u has more than %u objects pending", origin, limit);
    if (++pending > limit_all * weather.nodes && limit_all)
        sim_fail("too much garbage: more than %u objects are pending", limit_all * weather.nodes);
}

unsigned judge_retire_begins(const void *place, bool may_be_protected)
{
    unsigned parent = accounts[self->id].deleting;
    unsigned origin = parent ? retires[parent].origin : self->id;

    if (++retire_count == MOST_RETIRES)
        sim_fail("the run has retired %d objects", MOST_RETIRES);
    retires[retire_count] =
        (struct retire){place, may_be_protected, origin, .called = moment_now()};
    charge(origin);
    return retire_count;
}

void judge_retire_ends(unsigned number)
{
    retires[number].returned = moment_now();
}

void judge_deleter_begins(unsigned number)
{
    if (!number || number > retire_count)
        sim_fail("a deleter runs for an object that was not retired");

    struct retire *retire = &retires[number];

    if (retire->deleter_began.thread)
        sim_fail("reclaimed twice: the object of retire %u", number);
    if (!happens_before(retire->called))
        sim_fail("retire %u does not happen before its deleter", number);
    retire->deleter_began = moment_now();
    retire->outer = accounts[self->id].deleting;
    accounts[self->id].deleting = number;
}

void judge_deleter_pauses(unsigned number)
{
    if (accounts[self->id].deleting == number)
        accounts[self->id].deleting = retires[number].outer;
}

void judge_deleter_ends(unsigned number)
{
    struct retire *retire = &retires[number];

    retire->deleter_ended = moment_now();
    judge_deleter_pauses(number);
    accounts[retire->origin].pending--;
    pending--;
}

static void require_finished(unsigned number, const char *call)
{
    struct moment ended = retires[number].deleter_ended;

    if (!ended.thread || !happens_before(ended))
        sim_fail("%s returns too soon: the deleter of retire %u, by thread %u, %s", call, number,
                 retires[number].called.thread,
                 ended.thread ? "does not happen before that" : "has not ended");
}

void judge_flush_begins(const void *place)
{
    if (accounts[self->id].awaited)
        sim_fail("the ledger follows one flush at a time on each thread");

    unsigned *next = accounts[self->id].awaited =
        resize(NULL, 0, (retire_count + 1) * sizeof(*next));

    for (unsigned number = 1; number <= retire_count; number++) {
        const struct retire *retire = &retires[number];

        if (retire->place == place && !retire->may_be_protected && retire->returned.thread &&
            is_visible(retire->returned))
            *next++ = number;
    }
}

void judge_flush_ends(void)
{
    for (const unsigned *number = accounts[self->id].awaited; *number; number++)
        require_finished(*number, "a flush");
    free(accounts[self->id].awaited);
    accounts[self->id].awaited = NULL;
}

void judge_destroyed(const void *place)
{
    for (unsigned number = 1; number <= retire_count; number++)
        if (retires[number].place == place)
            require_finished(number, "a destroy");
}

unsigned judge_pending(void)
{
    return pending;
}

unsigned judge_own_pending(void)
{
    return accounts[self->id].pending;
}
