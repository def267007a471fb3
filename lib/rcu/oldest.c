/*
 * A reader does not read the clock, so a section's age counts from when somebody first saw it: a
 * writer that it held up, or an earlier call here. A later look knows it again by its epoch. So
 * that no other section can come to show the same one, a call here advances the epoch.
 */
#include "oldest.h"

#include "grace.h"
#include "guard.h"

struct taker lull__section_taker(const struct reader *reader)
{
    if (reader->is_guard || SETTING(debug))
        return lull__origin_read(reader_origin(reader));
    return (struct taker){.tid = load_relaxed(&reader_thread(reader)->tid)};
}

static bool is_older(const struct open_section *a, const struct open_section *b)
{
    return a->epoch < b->epoch || (a->epoch == b->epoch && a->age > b->age);
}

static void insert(struct open_section *oldest, size_t count, size_t room, struct open_section one)
{
    size_t at = min_u64(count, room);

    for (; at && is_older(&one, &oldest[at - 1]); at--)
        if (at < room)
            oldest[at] = oldest[at - 1];
    if (at < room)
        oldest[at] = one;
}

/* A section is first seen once its epoch is over. All of that epoch or before began earlier. */
static void share_ages(struct open_section *oldest, size_t count)
{
    for (size_t i = 0; i < count; i++)
        for (size_t other = 0; other < count; other++)
            if (oldest[i].epoch <= oldest[other].epoch)
                oldest[i].age = max_u64(oldest[i].age, oldest[other].age);
}

size_t lull__oldest_sections(struct rcu *rcu, struct open_section *oldest, size_t room)
{
    uint64_t newest = 0;
    size_t count = 0;

    FOR_EACH_MEMBER(struct reader, reader, &rcu->readers) {
        /* Pairs with the release as a guard begins: its thread has been noted. */
        uint64_t state = load_acquire(&reader->state);

        if (!(state & INSIDE))
            continue;
        newest = max_u64(newest, epoch_of(state));
        insert(oldest, count++, room,
               (struct open_section){lull__section_taker(reader), reader->is_guard, epoch_of(state),
                                     lull__grace_seen_for(reader, state)});
    }
    if (newest >= load_relaxed(rcu->epoch))
        lull__grace_start(rcu, lull__grace_cookie(rcu));
    share_ages(oldest, min_u64(count, room));
    return count;
}
