/*
 * Acknowledged grace periods.
 *
 * A domain has an epoch that only grows. A writer unlinks, then advances the epoch to E. A reader's
 * record shows the last epoch that the reader saw, and whether it is inside a section. A record has
 * passed E if it is
 *
 *   acknowledged  It shows E or later. A reader publishes a new epoch only on its way into or out
 *                 of an outermost section, and behind a fence. So its earlier sections are over,
 *                 and its later ones see the unlink.
 *
 *   idle          A reader leaves that state with a store and a full fence, and we fence before we
 *                 look. Since we did not see the store, its next section sees the unlink.
 *
 *   fenced        It is outside, as seen after a heavy fence that followed the advance. That fence
 *                 cut the reader's program in two. A section that begins after the cut sees the
 *                 unlink. One that ended before it is over. One that spans it stored INSIDE before
 *                 the cut, so what we see is its unlock. If the unlock loaded the epoch after the
 *                 cut it saw E and acknowledged; if before, so were all the section's reads.
 *
 * That last case is why the inline unlock needs no release on any architecture, and why one heavy
 * fence is enough. Busy readers acknowledge within a microsecond, and then none is needed.
 *
 * Invariant: when `completed` reaches E, every record has been seen to pass E. It only grows, and
 * any thread may survey the records and raise it, so nothing here takes a lock.
 *
 * tests/models/grace.pml is a model of this.
 */
#include "grace.h"

#include "lib/fence.h"
#include "lib/sanitizer.h"
#include "lib/stall.h"
#include "lib/stats.h"
#include "reader.h"

/* Well under the cost of a heavy fence, or of sleeping, and well over a busy reader's answer. */
#define ACKNOWLEDGE_SPIN (4 * MICROSECOND)

/* How long a section is in the way before we wonder whether its thread still exists. */
#define SUSPICION (10 * MILLISECOND)

static bool raise_to(_Atomic uint64_t *epoch, uint64_t value)
{
    for (uint64_t old = load_relaxed(epoch); old < value;)
        if (atomic_compare_exchange_weak(epoch, &old, value))
            return true;
    return false;
}

uint64_t lull__grace_cookie(lull_rcu_domain *domain)
{
    /* Pairs with the fence in acknowledge(): whoever sees a later epoch sees our unlinks. */
    fence_full();
    return load_relaxed(domain->epoch) + EPOCH_STEP;
}

void lull__grace_start(lull_rcu_domain *domain, uint64_t cookie)
{
    raise_to(domain->epoch, cookie);
}

bool lull__grace_passed(lull_rcu_domain *domain, uint64_t cookie)
{
    /* Pairs with complete(): the sections that the surveyor saw end happen before what we do. */
    if (load_acquire(&domain->completed) < cookie)
        return false;
    tsan_acquire(&domain->completed);
    return true;
}

void lull__grace_fenced(lull_rcu_domain *domain, uint64_t epoch)
{
    raise_to(&domain->fenced, epoch);
}

static void complete(lull_rcu_domain *domain, uint64_t epoch)
{
    tsan_release(&domain->completed);
    if (raise_to(&domain->completed, epoch)) {
        stats_add(STAT_GRACE_PERIODS, 1);
        event_signal(&domain->advanced);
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
    if (state & IDLE || reader->thread == lull__local.thread)
        return survey->epoch;
    return max_u64(epoch_of(state), survey->fenced);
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

struct holdup lull__grace_survey(lull_rcu_domain *domain, uint64_t cookie)
{
    /* Acquiring `fenced` puts the heavy fence before our look at the records. */
    struct survey survey = {
        .cookie = cookie,
        .epoch = load_acquire(domain->epoch),
        .fenced = load_acquire(&domain->fenced),
        .completed = load_relaxed(&domain->completed),
        .may_spin = load_relaxed(&domain->spun) < cookie,
    };
    struct holdup holdup = {0};
    uint64_t passed_by_all = survey.epoch;
    uint64_t oldest_section = cookie;

    store_relaxed(&domain->spun, max_u64(cookie, load_relaxed(&domain->spun)));
    /* Pairs with the fence in finish_waking(). */
    fence_full();
    FOR_EACH(reader, load_acquire(&domain->readers), next) {
        uint64_t state;
        uint64_t passed;
        unsigned turn = 0;

        do {
            /* Pairs with acknowledge() and lull__reader_rest(): the reader's reads are over. */
            state = load_acquire(&reader->state);
            passed = passed_by(&survey, reader, state);
        } while (passed < cookie && keep_spinning(&survey, state, ++turn));
        tsan_acquire(&reader->state);

        passed_by_all = min_u64(passed_by_all, passed);
        if (passed >= cookie)
            continue;
        if (!(state & INSIDE)) {
            holdup.silent = true;
            holdup.dormant |= is_dormant(&survey, state);
        } else if (passed < oldest_section) {
            oldest_section = passed;
            holdup.inside = reader;
        }
    }
    complete(domain, passed_by_all);
    return holdup;
}

struct reader *lull__grace_push(lull_rcu_domain *domain, uint64_t cookie)
{
    while (!lull__grace_passed(domain, cookie)) {
        struct holdup holdup = lull__grace_survey(domain, cookie);

        /* While we wait for this one, the silent ones may yet acknowledge. */
        if (holdup.inside)
            return lull__grace_passed(domain, cookie) ? NULL : holdup.inside;
        if (holdup.silent) {
            uint64_t epoch = load_relaxed(domain->epoch);

            lull__fence_heavy();
            lull__grace_fenced(domain, epoch);
        }
    }
    return NULL;
}

uint64_t lull__grace_blocked_for(struct reader *reader, uint64_t now)
{
    uint64_t state = load_relaxed(&reader->state);

    if ((state & WAKING) != INSIDE)
        return 0;
    /* The same stale epoch means the same section. */
    if (load_acquire(&reader->blocking_epoch) != epoch_of(state)) {
        store_relaxed(&reader->blocking_since, now);
        store_release(&reader->blocking_epoch, epoch_of(state));
    }
    return excess(now, load_relaxed(&reader->blocking_since));
}

void lull__grace_chase(lull_rcu_domain *domain, struct reader *reader)
{
    uint64_t blocked = lull__grace_blocked_for(reader, clock_now());

    if (blocked > SUSPICION && reader->thread && lull__thread_reap(reader->thread))
        return;
    lull__stall_reader(&domain->base, reader->thread ? load_relaxed(&reader->thread->tid) : 0,
                       blocked);
}

/* How long to sleep, having waited since `start`. Others need not wait for us meanwhile. */
static uint64_t prepare_to_sleep(uint64_t start, uint64_t shortest)
{
    uint64_t now = clock_now();

    lull__readers_idle();
    return now + backoff(now - start, shortest);
}

static void lead(lull_rcu_domain *domain, uint64_t cookie)
{
    uint64_t start = 0;

    for (struct reader *reader; (reader = lull__grace_push(domain, cookie));) {
        start = start ? start : clock_now();
        lull__grace_chase(domain, reader);
        uint64_t deadline = prepare_to_sleep(start, MILLISECOND);

        atomic_store(&reader->wanted, 1);
        uint64_t state = atomic_load(&reader->state);

        if (state & INSIDE && epoch_of(state) < cookie)
            lull__futex_wait(&reader->wanted, 1, deadline);
    }
}

/* Wait for the leader to finish, or to complete our cookie on its way. */
static void follow(lull_rcu_domain *domain, uint64_t cookie)
{
    uint64_t start = clock_now();
    uint64_t deadline = prepare_to_sleep(start, 10 * MILLISECOND);

    for (uint64_t now = start; load_relaxed(&domain->leading); now = clock_now()) {
        if (lull__grace_passed(domain, cookie))
            return;
        if (now - start < ACKNOWLEDGE_SPIN) {
            arch_pause();
        } else if (now < deadline) {
            uint32_t ticket = event_listen(&domain->advanced);

            if (load_relaxed(&domain->leading) && !lull__grace_passed(domain, cookie))
                event_wait(&domain->advanced, ticket, deadline);
        } else {
            /* The leader may be waiting for a section that began after our cookie. */
            lull__grace_push(domain, cookie);
            deadline = prepare_to_sleep(start, 10 * MILLISECOND);
        }
    }
}

void lull__grace_wait(lull_rcu_domain *domain, uint64_t cookie)
{
    lull__grace_start(domain, cookie);
    while (!lull__grace_passed(domain, cookie)) {
        if (atomic_exchange(&domain->leading, true)) {
            follow(domain, cookie);
            continue;
        }
        lead(domain, cookie);
        store_release(&domain->leading, false);
        event_signal(&domain->advanced);
    }
}
