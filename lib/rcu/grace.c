/*
 * Acknowledged grace periods.
 *
 * A domain has an epoch that only grows. A writer unlinks, then advances the epoch to E. A reader's
 * record shows the last epoch that the reader saw, and how many sections it has open. A lock counts
 * itself there first, and then checks the epoch. If that has moved, or the record was idle, the
 * lock makes a full fence. A record has passed E if it is
 *
 *   acknowledged  It shows E or later. A reader publishes a new epoch only on its way into or out
 *                 of an outermost section, and behind a fence. So its earlier sections are over,
 *                 and its later ones see the unlink.
 *
 *   idle          We fence before we look, and its next lock fences after its store. Since we did
 *                 not see that store, the section sees the unlink.
 *
 *   left behind   It is outside, and a heavy fence has followed an advance beyond the epoch that
 *                 it shows. That fence cut the reader's program in two. A lock before the cut is
 *                 visible to us, so it has had its unlock. If that unlock had loaded the epoch
 *                 after the cut it would show the new one, so the section's reads were all before
 *                 the cut. A lock after the cut sees that the epoch has moved, and fences. So the
 *                 record is as good as idle, for E and for every later epoch.
 *
 * That last case is why the inline unlock needs no release on any architecture, and why a thread
 * that sleeps costs one heavy fence however long it sleeps. Busy readers acknowledge within a
 * microsecond, and then none is needed.
 *
 * A record takes the current epoch in every lock or unlock that finds it out of date, and when it
 * goes idle. So it can be in the way of E for one section at most, and readers that keep arriving
 * cannot starve a grace period.
 *
 * Invariant: when `completed` reaches E, every record has been seen to pass E. It only grows, and
 * any thread may survey the records and raise it, so nothing here takes a lock.
 *
 * Of the threads that wait, one leads: it sleeps on the record that is in the way, and the others
 * wait for `completed`. With each surveying for itself, eight callers take twice as long.
 *
 * The same inline code serves every architecture. It is also the shortest on x86_64, and needs no
 * test for a sleeping writer.
 *
 * tests/models/grace.pml is a model of this.
 */
#include "grace.h"

#include "guard.h"
#include "lib/base/counters.h"
#include "lib/base/fence.h"
#include "lib/base/probes.h"
#include "lib/base/sanitizer.h"
#include "lib/base/timeouts.h"
#include "lib/thread/shortcuts.h"
#include "reader.h"

/* Well under the cost of a heavy fence, or of sleeping, and well over a busy reader's answer. */
#define ACKNOWLEDGE_SPIN (4 * MICROSECOND)

/* How long a section is in the way before we wonder whether its thread still exists. */
#define SUSPICION (10 * MILLISECOND)

/* So many surveys of a record cost about as much as its return to the roster. */
#define IDLE_EPOCHS UINT64_C(256)

struct lull_abi_epoch lull_abi_rcu_epoch = {EPOCH_STEP};

void lull__grace_setup(struct rcu *rcu, bool is_default)
{
    if (!is_default)
        rcu->key = lull__shortcut_key();
    rcu->own_epoch.now = EPOCH_STEP;
    rcu->epoch = (_Atomic uint64_t *)(is_default ? &lull_abi_rcu_epoch.now : &rcu->own_epoch.now);
}

static bool raise_to(_Atomic uint64_t *epoch, uint64_t value)
{
    for (uint64_t old = load_relaxed(epoch); old < value;)
        if (atomic_compare_exchange_weak(epoch, &old, value))
            return true;
    return false;
}

uint64_t lull__grace_cookie(struct rcu *rcu)
{
    /* Pairs with the readers' fences: whoever sees a later epoch sees our unlinks. */
    fence_full();
    return load_relaxed(rcu->epoch) + EPOCH_STEP;
}

void lull__grace_start(struct rcu *rcu, uint64_t cookie)
{
    if (raise_to(rcu->epoch, cookie))
        PROBE_2(grace_begin, rcu, cookie / EPOCH_STEP);
}

bool lull__grace_passed(struct rcu *rcu, uint64_t cookie)
{
    /* Pairs with complete(): the sections that the surveyor saw end happen before what we do. */
    if (load_acquire(&rcu->completed) < cookie)
        return false;
    tsan_acquire(&rcu->completed);
    return true;
}

void lull__grace_fenced(struct rcu *rcu, uint64_t epoch)
{
    raise_to(&rcu->fenced, epoch);
}

static void complete(struct rcu *rcu, uint64_t epoch)
{
    tsan_release(&rcu->completed);
    if (raise_to(&rcu->completed, epoch)) {
        stats_add(STAT_GRACE_PERIODS, 1);
        PROBE_2(grace_end, rcu, epoch / EPOCH_STEP);
        event_signal(&rcu->advanced);
    }
}

struct survey {
    uint64_t cookie;
    uint64_t epoch, fenced, completed; /* the domain's, from before we looked at any record */
    bool may_spin;
    uint64_t spin_until;
};

/* The newest epoch that a record in this state has passed. */
static uint64_t passed_by(const struct survey *survey, const struct reader *reader, uint64_t state)
{
    if (state & INSIDE)
        return epoch_of(state);
    if (state & IDLE || epoch_of(state) < survey->fenced || reader->member.owner == lull__thread)
        return survey->epoch;
    return epoch_of(state);
}

/* One that did not acknowledge the last epoch either is not reading. */
static bool is_dormant(const struct survey *survey, uint64_t state)
{
    return !(state & INSIDE) && epoch_of(state) < survey->completed;
}

static bool keep_spinning(struct survey *survey, uint64_t state, unsigned turn)
{
    if (!survey->may_spin || is_dormant(survey, state))
        return false;
    if (turn % 16 == 0) {
        uint64_t now = clock_now();

        if (!survey->spin_until)
            survey->spin_until = now + ACKNOWLEDGE_SPIN;
        survey->may_spin = now < survey->spin_until;
    }
    arch_pause();
    return true;
}

/* A guard that was needed again after it was pruned stays until it has been idle for a while. */
static bool is_unused(const struct reader *reader, uint64_t state)
{
    return is_idle_outside(state) &&
           (!load_relaxed(&reader->is_recurring) ||
            load_relaxed(reader->rcu->epoch) > epoch_of(state) + IDLE_EPOCHS * EPOCH_STEP);
}

static bool is_idle(struct member *member)
{
    struct reader *reader = CONTAINER(member, struct reader, member);
    /* Pairs with reader_rest(): those who skip the record know that its reads are over. */
    bool idle = is_unused(reader, load_acquire(&reader->state));

    tsan_acquire(&reader->state);
    return idle;
}

struct holdup lull__grace_survey(struct rcu *rcu, uint64_t cookie)
{
    /* Acquiring `fenced` puts the heavy fence before our look at the records. */
    struct survey survey = {
        .cookie = cookie,
        .epoch = load_acquire(rcu->epoch),
        .fenced = load_acquire(&rcu->fenced),
        .completed = load_relaxed(&rcu->completed),
        .may_spin = load_relaxed(&rcu->spun) < cookie,
    };
    struct holdup holdup = {0};
    struct census census = {0};
    uint64_t passed_by_all = survey.epoch;
    uint64_t oldest_section = cookie;

    store_relaxed(&rcu->spun, max_u64(cookie, load_relaxed(&rcu->spun)));
    /* Pairs with the fence with which a section or a guard begins. */
    fence_full();
    FOR_EACH_MEMBER(struct reader, reader, &rcu->readers) {
        uint64_t state;
        uint64_t passed;
        unsigned turn = 0;

        do {
            /* Pairs with the fence before each new epoch in a record: the reads are over. */
            state = load_acquire(&reader->state);
            passed = passed_by(&survey, reader, state);
        } while (passed < cookie && keep_spinning(&survey, state, ++turn));
        tsan_acquire(&reader->state);

        census.all++;
        census.prunable += is_unused(reader, state) && member_is_spare(&reader->member);
        passed_by_all = min_u64(passed_by_all, passed);
        if (passed >= cookie)
            continue;
        if (!(state & INSIDE)) {
            holdup.silent = true;
        } else if (passed < oldest_section) {
            oldest_section = passed;
            holdup.inside = reader;
        }
    }
    lull__roster_tidy(&rcu->readers, census, is_idle);
    complete(rcu, passed_by_all);
    return holdup;
}

struct reader *lull__grace_push(struct rcu *rcu, uint64_t cookie)
{
    while (!lull__grace_passed(rcu, cookie)) {
        struct holdup holdup = lull__grace_survey(rcu, cookie);

        /* While we wait for this one, the silent ones may yet acknowledge. */
        if (holdup.inside)
            return lull__grace_passed(rcu, cookie) ? NULL : holdup.inside;
        if (holdup.silent) {
            uint64_t epoch = load_relaxed(rcu->epoch);

            lull__fence_heavy();
            lull__grace_fenced(rcu, epoch);
        }
    }
    return NULL;
}

bool lull__grace_is_held_up(const struct reader *reader, uint64_t cookie)
{
    uint64_t state = load_relaxed(&reader->state);

    return state & INSIDE && epoch_of(state) < cookie;
}

/* Several threads may look. Whoever moves `looked_at` forwards counts the time up to there. */
static uint64_t add_time_blocked(struct reader *reader, uint32_t now)
{
    uint32_t before = load_relaxed(&reader->looked_at);
    uint64_t gap = (now - before) * MICROSECOND;
    bool is_earlier = before - now < LONGEST_NAP / MICROSECOND;

    if (!is_earlier && atomic_compare_exchange_strong(&reader->looked_at, &before, now))
        add_relaxed(&reader->blocked_for, running_part(gap));
    return load_relaxed(&reader->blocked_for);
}

/* Whether the section has been seen before. If not, its times begin now. */
static bool is_known(struct reader *reader, uint64_t state, uint64_t now)
{
    /* The same stale epoch means the same section, unless grace periods have gone past it. */
    uint32_t epoch =
        (uint32_t)(max_u64(epoch_of(state), load_relaxed(&reader->rcu->completed)) / EPOCH_STEP);

    if (load_acquire(&reader->blocking_epoch) == epoch)
        return true;
    store_relaxed(&reader->looked_at, (uint32_t)(now / MICROSECOND));
    store_relaxed(&reader->first_seen, (uint32_t)(now / MILLISECOND));
    store_relaxed(&reader->blocked_for, 0);
    store_release(&reader->blocking_epoch, epoch);
    return false;
}

uint64_t lull__grace_seen_for(struct reader *reader, uint64_t state)
{
    if (!is_known(reader, state, clock_now()))
        return 0;

    /* Before the clock, so that it is not the later of the two. */
    uint32_t first_seen = load_relaxed(&reader->first_seen);

    return ((uint32_t)(clock_now() / MILLISECOND) - first_seen) * MILLISECOND;
}

uint64_t lull__grace_blocked_for(struct reader *reader)
{
    uint64_t state = load_relaxed(&reader->state);
    uint64_t now = clock_now();

    if (!(state & INSIDE) || epoch_of(state) == load_relaxed(reader->rcu->epoch) ||
        !is_known(reader, state, now))
        return 0;

    uint64_t blocked = add_time_blocked(reader, (uint32_t)(now / MICROSECOND));

    if (blocked > SUSPICION && reader_thread(reader) && lull__thread_reap(reader_thread(reader)))
        return 0;
    return blocked;
}

/* Until when to sleep, having waited for so long. Others need not wait for us meanwhile. */
static uint64_t prepare_to_sleep(uint64_t waited, uint64_t shortest)
{
    lull__readers_idle();
    return clock_now() + backoff(waited, shortest);
}

static struct reader *lead(struct rcu *rcu, uint64_t cookie, bool briefly)
{
    for (struct reader *reader, *slept_on = NULL; (reader = lull__grace_push(rcu, cookie));) {
        uint64_t blocked = lull__grace_blocked_for(reader);

        if (briefly ? slept_on != NULL : reader == slept_on && blocked >= SETTING(stall_timeout))
            return reader;
        slept_on = reader;

        uint64_t deadline = prepare_to_sleep(blocked, MILLISECOND);

        atomic_store(&reader->wanted, 1);
        uint64_t state = atomic_load(&reader->state);

        if (state & INSIDE && epoch_of(state) < cookie)
            lull__futex_wait(&reader->wanted, 1, deadline);
    }
    return NULL;
}

/* Wait for the leader to finish, or to complete our cookie on its way. */
static void follow(struct rcu *rcu, uint64_t cookie, bool briefly)
{
    uint64_t start = clock_now();
    uint64_t deadline = prepare_to_sleep(0, 10 * MILLISECOND);

    for (uint64_t now = start; load_relaxed(&rcu->leading); now = clock_now()) {
        if (lull__grace_passed(rcu, cookie))
            return;
        if (now - start < ACKNOWLEDGE_SPIN) {
            arch_pause();
        } else if (now < deadline) {
            uint32_t ticket = event_listen(&rcu->advanced);

            if (load_relaxed(&rcu->leading) && !lull__grace_passed(rcu, cookie))
                event_wait(&rcu->advanced, ticket, deadline);
        } else {
            /* The leader may be waiting for a section that began after our cookie. */
            lull__grace_push(rcu, cookie);
            if (briefly)
                return;
            deadline = prepare_to_sleep(now - start, 10 * MILLISECOND);
        }
    }
}

struct reader *lull__grace_wait(struct rcu *rcu, uint64_t cookie, bool briefly)
{
    struct reader *stalled = NULL;

    lull__grace_start(rcu, cookie);
    while (!stalled && !lull__grace_passed(rcu, cookie)) {
        if (atomic_exchange(&rcu->leading, true)) {
            follow(rcu, cookie, briefly);
            if (briefly)
                break;
            continue;
        }
        stalled = lead(rcu, cookie, briefly);
        store_release(&rcu->leading, false);
        event_signal(&rcu->advanced);
    }
    return stalled;
}

bool lull__rcu_in_use(struct rcu *rcu)
{
    FOR_EACH_MEMBER(struct reader, reader, &rcu->readers)
        if (load_acquire(&reader->state) & INSIDE &&
            (reader->is_guard || !lull__thread_reap(reader_thread(reader))))
            return true;
    return false;
}

bool lull__rcu_has_open_guard(struct rcu *rcu)
{
    FOR_EACH_MEMBER(struct reader, reader, &rcu->readers)
        if (reader->is_guard && load_relaxed(&reader->state) & INSIDE)
            return true;
    return false;
}

void lull__rcu_after_fork(struct rcu *rcu, const struct lost_stacks *lost)
{
    store_relaxed(&rcu->leading, false);
    lull__roster_after_fork(&rcu->readers);
    FOR_EACH_MEMBER(struct reader, reader, &rcu->readers) {
        bool idle = is_idle_outside(load_relaxed(&reader->state));

        if (reader->is_guard) {
            if (!idle)
                lull__guard_after_fork(reader, lost);
        } else if (reader_thread(reader) != lull__thread &&
                   (!idle || load_relaxed(&reader->is_awake))) {
            lull__reader_abandon(reader);
        }
    }
}
