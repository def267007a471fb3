/*
 * Everything here may be interrupted by a signal handler that runs a whole section on the same
 * record. That is safe because such a section leaves `depth` as it found it, and because a state
 * that we then overwrite with an older epoch only makes writers more careful.
 */
#include "reader.h"

#include "lib/log.h"
#include "lib/reclaim/throttle.h"
#include "lib/registry.h"
#include "lib/sanitizer.h"
#include "lifeboat.h"

/* Equal to no epoch, so that the inline code calls us. Never written. */
static uint64_t no_record = IDLE;

LULL_ABI_TLS uint64_t *lull_abi_rcu_state = &no_record;

void lull__reader_drop_cache(void)
{
    lull_abi_rcu_state = &no_record;
    lull__local.reader = NULL;
}

void lull__reader_enlist(lull_rcu_domain *domain, struct reader *reader)
{
    store_relaxed(&reader->state, IDLE);
    push_shared(&domain->readers, reader, next);
}

static bool init_reader(void *made, void *domain)
{
    ((struct reader *)made)->thread = lull__local.thread;
    lull__reader_enlist(domain, made);
    return true;
}

ALWAYS_INLINE struct reader *find_reader(lull_rcu_domain *domain)
{
    struct thread *thread = lull__local.thread;

    if (domain == &lull__default_rcu && lull__local.reader)
        return lull__local.reader;
    return thread ? attachment_find(thread, attachment_key(domain, thread->node, ROLE_READER))
                  : NULL;
}

static struct reader *make_reader(lull_rcu_domain *domain)
{
    struct thread *thread = lull__thread_self();

    if (!thread)
        return NULL;
    lull__registry_lock_ungated();
    struct reader *reader = lull__attach_locked(attachment_key(domain, thread->node, ROLE_READER),
                                                sizeof(*reader), thread->node, init_reader, domain);

    lull__registry_unlock_ungated();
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

static void acknowledge(lull_rcu_domain *domain, struct reader *reader, uint64_t flags)
{
    uint64_t epoch = load_relaxed(domain->epoch);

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

static void finish_waking(lull_rcu_domain *domain, struct reader *reader)
{
    /* Pairs with the fence in a survey: it sees that we are not idle, or we see its unlinks. */
    fence_full();
    acknowledge(domain, reader, INSIDE);
}

void lull__reader_wake(lull_rcu_domain *domain, struct reader *reader)
{
    store_release(&reader->state, WAKING);
    finish_waking(domain, reader);
}

void lull__reader_rest(struct reader *reader)
{
    /* Pairs with the acquire in a survey: our reads are over before it passes us as idle. */
    store_release(&reader->state, IDLE);
    wake_writer(reader);
}

static NOINLINE void lock_slowly(lull_rcu_domain *domain, struct reader *reader)
{
    while (!reader && !(reader = make_reader(domain))) {
        if (lull__lifeboat_lock(domain))
            return;
        lull__nap(MILLISECOND);
    }
    if (domain == &lull__default_rcu && !lull__local.reader) {
        lull__local.reader = reader;
        /* ThreadSanitizer has to be told of every unlock, so under it nothing runs inline. */
        if (!tsan_present())
            lull_abi_rcu_state = (uint64_t *)&reader->state;
    }

    uint64_t state = load_relaxed(&reader->state);

    if (state & IDLE) {
        /* An exchange, so that of us and a handler just one puts the record on the list. */
        if (atomic_exchange(&reader->state, WAKING) == IDLE)
            push_shared(&reader->thread->awake, reader, next_awake);
        finish_waking(domain, reader);
    } else if (state & INSIDE) {
        reader->depth++;
        fence_signals();
        store_relaxed(&reader->state, state | NESTED);
    } else {
        acknowledge(domain, reader, INSIDE);
    }
}

static bool is_inside(const struct reader *reader)
{
    return reader && (load_relaxed(&reader->state) & WAKING) == INSIDE;
}

static NOINLINE void unlock_slowly(lull_rcu_domain *domain, struct reader *reader)
{
    if (!is_inside(reader)) {
        if (!lull__lifeboat_unlock(domain))
            lull__die("RCU unlock without a lock; end each section once, on the thread that began "
                      "it, or use a guard");
        return;
    }

    uint64_t state = load_relaxed(&reader->state);

    if (reader->depth) {
        size_t depth = --reader->depth;

        fence_signals();
        if (!depth)
            store_relaxed(&reader->state, state & ~(uint64_t)NESTED);
        return;
    }
    tsan_release(&reader->state);
    acknowledge(domain, reader, 0);
    if (state & OWING)
        lull__throttle_pay_debts();
}

void lull_abi_rcu_lock(void)
{
    lock_slowly(&lull__default_rcu, find_reader(&lull__default_rcu));
}

void lull_abi_rcu_unlock(void)
{
    unlock_slowly(&lull__default_rcu, find_reader(&lull__default_rcu));
}

/* These two are lull_rcu_lock() and lull_rcu_unlock() with a search in place of the TLS pointer. */
void lull_rcu_domain_lock(lull_rcu_domain *domain)
{
    struct reader *reader = find_reader(domain);
    uint64_t epoch = reader ? load_relaxed(domain->epoch) : 0;

    if (likely(reader && load_relaxed(&reader->state) == epoch))
        store_relaxed(&reader->state, epoch | INSIDE);
    else
        lock_slowly(domain, reader);
    fence_light();
}

void lull_rcu_domain_unlock(lull_rcu_domain *domain)
{
    fence_light();

    struct reader *reader = find_reader(domain);
    uint64_t epoch = reader ? load_relaxed(domain->epoch) : 0;

    if (likely(reader && load_relaxed(&reader->state) == (epoch | INSIDE) && !tsan_present()))
        store_relaxed(&reader->state, epoch);
    else
        unlock_slowly(domain, reader);
}

bool lull_rcu_domain_locked(lull_rcu_domain *domain)
{
    return is_inside(find_reader(domain)) || lull__lifeboat_locked(domain);
}

bool lull_rcu_locked(void)
{
    return lull_rcu_domain_locked(&lull__default_rcu);
}

struct reader *lull__readers_idle(void)
{
    struct thread *thread = lull__local.thread;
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

void lull_rcu_idle(void)
{
    lull__readers_idle();
    lull__thread_rehome();
}

void lull__readers_abandon(struct thread *thread)
{
    FOR_EACH(reader, atomic_exchange(&thread->awake, NULL), next_awake) {
        if (is_inside(reader))
            tsan_release(&reader->state);
        reader->depth = 0;
        lull__reader_rest(reader);
    }
}
