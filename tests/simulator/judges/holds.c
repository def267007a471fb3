#include "holds.h"

#include "tests/simulator/machine/cores.h"

#include <stdlib.h>

/* A shorter hold explains no delay that a judge would notice, and is forgotten as it ends. */
#define WORTH_KEEPING (5 * MILLISECOND)

struct hold {
    enum {
        SECTION,
        PROTECTION,
        DELETER
    } kind;
    const void *what;
    uint64_t began, ended; /* NEVER until then */
    struct hold *next;
};

/* Each has the newest first. */
static struct hold *open, *ended;

static struct hold *begin(struct hold hold)
{
    hold.began = running_time();
    hold.ended = NEVER;
    hold.next = open;
    open = resize(NULL, 0, sizeof(hold));
    *open = hold;
    return open;
}

struct hold *judge_hold_begins(const void *what, bool is_section)
{
    return begin((struct hold){.kind = is_section ? SECTION : PROTECTION, .what = what});
}

struct hold *hold_by_deleter(const struct tally *tally)
{
    return begin((struct hold){.kind = DELETER, .what = tally});
}

void judge_hold_ends(struct hold *hold)
{
    struct hold **link = &open;

    while (*link != hold)
        link = &(*link)->next;
    *link = hold->next;
    hold->ended = running_time();
    if (hold->ended - hold->began < WORTH_KEEPING) {
        free(hold);
        return;
    }
    hold->next = ended;
    ended = hold;
}

/* The next hold that had not ended at `since`, or the first for NULL. */
static const struct hold *next_since(const struct hold *hold, uint64_t since)
{
    const struct hold *next = hold ? hold->next : open;

    if (!next && (!hold || hold->ended == NEVER))
        next = ended;
    return next && next->ended >= since ? next : NULL;
}

static uint64_t length_since(const struct hold *hold, uint64_t since)
{
    return (hold->ended == NEVER ? running_time() : hold->ended) -
           (hold->began > since ? hold->began : since);
}

/* Nothing tells lull of a hazard pointer's release, so it may be as late again, up to a second. */
static uint64_t delay_since(const struct hold *hold, uint64_t since)
{
    uint64_t whole = length_since(hold, 0);
    uint64_t lateness = hold->kind != PROTECTION ? 0 : whole < SECOND ? whole : SECOND;
    uint64_t until = hold->began + whole + lateness;

    return until > since ? until - (hold->began > since ? hold->began : since) : 0;
}

uint64_t held_by_a_reader(const void *what, uint64_t since, uint64_t begun_by)
{
    uint64_t longest = 0;

    for (const struct hold *hold = NULL;
         (hold = next_since(hold, since > SECOND ? since - SECOND : 0));)
        if (hold->what == what && hold->began <= begun_by && delay_since(hold, since) > longest)
            longest = delay_since(hold, since);
    return longest;
}

static bool has_stalled(struct hold like, uint64_t duration, uint64_t since)
{
    for (const struct hold *hold = NULL; (hold = next_since(hold, since));)
        if (hold->kind == like.kind && (!like.what || hold->what == like.what) &&
            length_since(hold, 0) >= duration)
            return true;
    return false;
}

bool section_has_stalled(uint64_t duration, uint64_t since)
{
    return has_stalled((struct hold){.kind = SECTION}, duration, since);
}

bool deleter_has_stalled(const struct tally *tally, uint64_t duration, uint64_t since)
{
    return has_stalled((struct hold){.kind = DELETER, .what = tally}, duration, since);
}
