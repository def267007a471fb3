/*
 * A reader that a writer has had to fence for reads seldom, and is likely to cost the next writer
 * a heavy fence too. So it ends its next RESTS sections idle, which takes about as long as one
 * heavy fence does. A busy reader is soon through them.
 *
 * Everything here may be interrupted by a signal handler that runs a whole section on the same
 * record. That is safe because such a section leaves the depth as it found it, and because a state
 * that we then overwrite with an older epoch only makes writers more careful.
 */
#include "reader.h"

#include "lib/base/log.h"
#include "lib/base/registry.h"
#include "lib/base/sanitizer.h"

enum {
    RESTS = 2048,

    /* How many idle records may stay on a thread's list, to save putting them back. */
    USUAL_DOMAINS = 8
};

/* Each thread's first lock adds one to this, which leaves it far from any epoch. */
struct lull_abi_reader lull__no_reader = {.state = UINT64_C(1) << 63 | IDLE};
LULL_ABI_TLS struct lull_abi_reader *lull_abi_rcu_reader = &lull__no_reader;

static uint64_t no_state = IDLE;
LULL_ABI_TLS uint64_t *lull_abi_rcu_state = &no_state;

void lull__reader_enlist(struct rcu *rcu, struct reader *reader)
{
    reader->member.owner = lull__thread;
    reader->rcu = rcu;
    reader->key = rcu->key;
    store_relaxed(&reader->state, load_relaxed(rcu->epoch) | IDLE);
    lull__roster_add(&rcu->readers, &reader->member);
}

static struct reader *try_to_make(struct rcu *rcu)
{
    if (!lull__thread_self())
        return NULL;
    lull__registry_lock_ungated();

    struct reader *reader = reader_find(rcu);

    if (!reader)
        reader = lull__arena_take_for_reader(
            sizeof(*reader) + (SETTING(debug) ? sizeof(struct origin) : 0), lull__thread->node);
    /* A handler for SIGSYS may have made it meanwhile. */
    if (reader && !reader_find(rcu)) {
        lull__reader_enlist(rcu, reader);
        attachment_add(&reader->attachment, attachment_key(rcu, lull__thread->node, ROLE_READER));
    }
    lull__registry_unlock_ungated();
    return reader_find(rcu);
}

struct reader *lull__reader_get(struct rcu *rcu)
{
    struct reader *reader = reader_find(rcu);

    while (!reader && !(reader = try_to_make(rcu)))
        lull__nap(MILLISECOND);
    /* It may have been pruned before we took over from its last thread. */
    roster_keep(&rcu->readers, &reader->member);
    /* As in reader_rest(), whose fence does not cover our stores if that thread made it. */
    atomic_thread_fence(memory_order_release);
    return reader;
}

void lull__reader_wake_writer(struct reader *reader)
{
    store_relaxed(&reader->wanted, 0);
    lull__futex_wake_all(&reader->wanted);
}

static void begin_outermost(struct reader *reader, uint64_t state)
{
    struct rcu *rcu = reader->rcu;

    if (!(state & IDLE) && epoch_of(state) < load_relaxed(&rcu->fenced))
        reader->rests = RESTS;
    /* An exchange, so that of us and a handler just one puts the record on the list. */
    if (unlikely(!load_relaxed(&reader->is_awake)) && !atomic_exchange(&reader->is_awake, true))
        push_shared(&lull__thread->awake, reader, next_awake);

    uint64_t shown = load_relaxed(rcu->epoch) + 1 + (reader->rests ? FENCED : 0);

    /*
     * Pairs with the fence in a survey: it sees us inside, or we see its unlinks. With the one in
     * lull__grace_cookie(): we see what was unlinked before this epoch. And with the acquire in a
     * survey: our earlier sections are over when it sees this epoch.
     */
    fence_full();
    store_relaxed(&reader->state, shown);
    reader_wake_writer(reader);
}

static void begin_nested(struct reader *reader, uint64_t state)
{
    /* We may be a handler that cut in before the fence above, and then this stands in for it. */
    if (!(state & FENCED))
        fence_full();
    if ((state & INSIDE) > LULL_ABI_RCU_DEPTH) {
        reader->deeper++;
        state--;
    }
    fence_signals();
    store_relaxed(&reader->state, state | FENCED);
}

void lull__reader_entered(struct reader *reader)
{
    uint64_t state = load_relaxed(&reader->state);

    if (likely((state & INSIDE) == 1))
        begin_outermost(reader, state);
    else
        begin_nested(reader, state);
}

static void end_nested(struct reader *reader, uint64_t state)
{
    /*
     * We may be a handler that cut in between the last step of an outermost lock or unlock and its
     * store. Pairs with the acquire in a survey: our reads are over before that store.
     */
    atomic_thread_fence(memory_order_release);
    tsan_release(&reader->state);
    if (reader->deeper)
        reader->deeper--;
    else
        store_relaxed(&reader->state, state - 1);
}

static void end_outermost(struct reader *reader)
{
    unsigned rests = reader->rests;

    tsan_release(&reader->state);
    if (rests) {
        reader->rests = (uint16_t)(rests - 1);
        reader_rest(reader);
        return;
    }

    uint64_t epoch = load_relaxed(reader->rcu->epoch);

    /* As the last two pairings in begin_outermost(). */
    arch_acknowledge_fence();
    store_relaxed(&reader->state, epoch);
}

void lull__reader_unlock(struct reader *reader, void (*if_owing)(void))
{
    uint64_t state = reader ? load_relaxed(&reader->state) : 0;

    if (unlikely(!(state & INSIDE)))
        lull__die("RCU unlock without a lock; end each section once, on the thread that began it, "
                  "or use a guard, as a section that spans a co_await or a fiber's switch must");
    if ((state & INSIDE) > 1) {
        end_nested(reader, state);
        return;
    }
    end_outermost(reader);
    reader_wake_writer(reader);
    if (unlikely(state & OWING))
        if_owing();
}

/* For a record of the caller's that is in no section. */
ALWAYS_INLINE void rest_from_outside(struct reader *reader)
{
    store_relaxed(&reader->state, (load_relaxed(&reader->state) + 1) | OWING);
    fence_signals();
    reader_rest(reader);
    reader_wake_writer(reader);
}

static NOINLINE void drop_idle(struct thread *thread)
{
    for (struct reader *next, *reader = atomic_exchange(&thread->awake, NULL); reader;
         reader = next) {
        next = reader->next_awake;
        fence_signals();
        if (reader_is_inside(reader)) {
            push_shared(&thread->awake, reader, next_awake);
        } else {
            store_relaxed(&reader->is_awake, false);
            /* Again, since a handler may have woken it without putting it back. */
            fence_signals();
            rest_from_outside(reader);
        }
    }
}

void lull__readers_idle(void)
{
    struct thread *thread = lull__thread;
    size_t idle = 0;

    if (!thread)
        return;
    FOR_EACH(reader, load_acquire(&thread->awake), next_awake) {
        uint64_t state = load_relaxed(&reader->state);

        if (likely(!(state & (INSIDE | IDLE))))
            rest_from_outside(reader);
        else
            idle += !(state & INSIDE);
    }
    if (unlikely(idle > USUAL_DOMAINS))
        drop_idle(thread);
}

struct reader *lull__open_section(void)
{
    if (lull__thread)
        FOR_EACH(reader, load_acquire(&lull__thread->awake), next_awake)
            if (reader_is_inside(reader))
                return reader;
    return NULL;
}

void lull__reader_abandon(struct reader *reader)
{
    if (reader_is_inside(reader))
        tsan_release(&reader->state);
    reader->deeper = reader->rests = 0;
    store_relaxed(&reader->is_awake, false);
    reader_rest(reader);
    reader_wake_writer(reader);
}

void lull__readers_abandon(struct thread *thread)
{
    FOR_EACH(reader, atomic_exchange(&thread->awake, NULL), next_awake)
        lull__reader_abandon(reader);
}
