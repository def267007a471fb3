/*
 * Everything here may be interrupted by a signal handler that runs a whole section on the same
 * record. That is safe because such a section leaves `depth` as it found it, and because a state
 * that we then overwrite with an older epoch only makes writers more careful.
 */
#include "reader.h"

#include "lib/base/log.h"
#include "lib/base/registry.h"
#include "lib/base/sanitizer.h"

/* Equal to no epoch, so that the inline code calls us. Never written. */
static uint64_t no_record = IDLE;

LULL_ABI_TLS uint64_t *lull_abi_rcu_state = &no_record;
LULL_ABI_TLS struct reader *lull__default_reader;

void lull__reader_cache(struct reader *reader)
{
    lull__default_reader = reader;
    /* ThreadSanitizer has to be told of every unlock, so under it nothing runs inline. */
    lull_abi_rcu_state = reader && !tsan_present() ? (uint64_t *)&reader->state : &no_record;
}

void lull__reader_enlist(struct rcu *rcu, struct reader *reader)
{
    reader->member.owner = lull__thread;
    store_relaxed(&reader->state, IDLE);
    lull__roster_add(&rcu->readers, &reader->member);
}

static struct reader *try_to_make(struct rcu *rcu)
{
    if (!lull__thread_self())
        return NULL;
    lull__registry_lock_ungated();

    struct reader *reader = reader_find(rcu);

    if (!reader)
        reader = lull__arena_take_for_reader(sizeof(*reader), lull__thread->node);
    /* A handler for SIGSYS may have made it meanwhile. */
    if (reader && !reader_find(rcu)) {
        lull__reader_enlist(rcu, reader);
        attachment_add(&reader->attachment, attachment_key(rcu, lull__thread->node, ROLE_READER));
    }
    lull__registry_unlock_ungated();
    return reader_find(rcu);
}

struct reader *lull__reader_make(struct rcu *rcu)
{
    struct reader *reader;

    while (!(reader = try_to_make(rcu)))
        lull__nap(MILLISECOND);
    return reader;
}

/* A wake-up can be missed here, or skipped by the inline unlock, so writers sleep with a limit. */
static void wake_writer(struct reader *reader)
{
    if (unlikely(load_relaxed(&reader->wanted))) {
        store_relaxed(&reader->wanted, 0);
        lull__futex_wake_all(&reader->wanted);
    }
}

static void acknowledge(struct rcu *rcu, struct reader *reader, uint64_t flags)
{
    uint64_t epoch = load_relaxed(rcu->epoch);

    /*
     * Pairs with the fence in lull__grace_cookie(), so that our later sections see what was
     * unlinked before this epoch; and with the acquire in a survey, so that our earlier ones are
     * over when the writer sees this store or any that the inline code makes after it.
     */
    arch_acknowledge_fence();
    store_release(&reader->state, epoch | flags);
    fence_light();
    wake_writer(reader);
}

/*
 * What a record shows while it leaves idle. A survey for this epoch may pass it, since the fence
 * that follows the load makes that epoch's unlinks visible.
 */
static uint64_t waking(struct rcu *rcu)
{
    return load_relaxed(rcu->epoch) | WAKING;
}

static void finish_waking(struct rcu *rcu, struct reader *reader)
{
    /* Pairs with the fence in a survey: it sees that we are not idle, or we see its unlinks. */
    fence_full();
    if (unlikely(!load_relaxed(&reader->member.listed))) {
        lull__roster_rejoin(&rcu->readers, &reader->member);
        /* The same for the roster: it sees us there, or we see its unlinks. */
        fence_full();
    }
    acknowledge(rcu, reader, INSIDE);
}

void lull__reader_wake(struct rcu *rcu, struct reader *reader)
{
    store_release(&reader->state, waking(rcu));
    finish_waking(rcu, reader);
}

void lull__reader_rest(struct reader *reader)
{
    /* Pairs with the acquire in a survey: our reads are over before it passes us as idle. */
    store_release(&reader->state, IDLE);
    wake_writer(reader);
}

static NOINLINE void wake_own(struct rcu *rcu, struct reader *reader)
{
    /* First, so that a fork finds every record of a thread that is not idle. */
    roster_keep(&rcu->readers, &reader->member);
    /* An exchange, so that of us and a handler just one puts the record on the list. */
    if (atomic_exchange(&reader->state, waking(rcu)) == IDLE)
        push_shared(&lull__thread->awake, reader, next_awake);
    finish_waking(rcu, reader);
}

void lull__reader_lock(struct rcu *rcu, struct reader *reader)
{
    uint64_t state = load_relaxed(&reader->state);

    if (state & IDLE) {
        wake_own(rcu, reader);
    } else if (state & INSIDE) {
        reader->depth++;
        fence_signals();
        store_relaxed(&reader->state, state | NESTED);
    } else {
        acknowledge(rcu, reader, INSIDE);
    }
}

void lull__reader_unlock(struct rcu *rcu, struct reader *reader, void (*if_owing)(void))
{
    if (!reader_is_inside(reader))
        lull__die("RCU unlock without a lock; end each section once, on the thread that began it, "
                  "or use a guard");

    uint64_t state = load_relaxed(&reader->state);

    if (reader->depth) {
        size_t depth = --reader->depth;

        /*
         * We may be a handler that cut into the inline unlock after it had loaded the epoch. Pairs
         * with the acquire in a survey: our reads are over before that unlock's plain store.
         */
        if (load_relaxed(rcu->epoch) != epoch_of(state))
            atomic_thread_fence(memory_order_release);
        fence_signals();
        if (!depth)
            store_relaxed(&reader->state, state & ~(uint64_t)NESTED);
        return;
    }
    tsan_release(&reader->state);
    acknowledge(rcu, reader, 0);
    if (state & OWING)
        if_owing();
}

struct reader *lull__readers_idle(void)
{
    struct thread *thread = lull__thread;
    struct reader *inside = NULL;

    if (!thread || !load_relaxed(&thread->awake))
        return NULL;
    for (struct reader *next, *reader = atomic_exchange(&thread->awake, NULL); reader;
         reader = next) {
        next = reader->next_awake;
        fence_signals();
        if (load_relaxed(&reader->state) & INSIDE) {
            push_shared(&thread->awake, reader, next_awake);
            inside = reader;
        } else {
            lull__reader_rest(reader);
        }
    }
    return inside;
}

void lull__readers_abandon(struct thread *thread)
{
    FOR_EACH(reader, atomic_exchange(&thread->awake, NULL), next_awake) {
        if (reader_is_inside(reader))
            tsan_release(&reader->state);
        reader->depth = 0;
        lull__reader_rest(reader);
    }
}
