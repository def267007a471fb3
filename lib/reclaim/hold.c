/*
 * Most of what a deleter costs on a reclaimer is the allocator's, in moving the memory back to the
 * thread that will use it next. So a ripe batch is held for a tick or two where the thread that
 * retired it is likely to come for it. After that, or at the garbage limit, a reclaimer takes over.
 * A thread comes in two ways:
 *
 *   - In its retires, for deleters that may run anywhere: see outbox.c.
 *   - At its safe points, for any: see home.c. An account that holds a batch for one is in
 *     thread->calling. Any holder of the account's lock pushes it, and only the thread pops it.
 *
 * Descendants are never held.
 */
#include "hold.h"

enum {
    HOLDING_TICKS = 2,
    BUSY_OBJECTS = 32
};

static bool thread_is_there(const struct flow *flow)
{
    struct thread *thread = flow->writer->account->thread;

    CHECK(node_is_locked(flow->writer->account->node));
    return thread && kind_of(flow) != DESCENDANTS &&
           load_relaxed(&thread->tid) == flow->writer->tid;
}

bool lull__thread_is_busy(const struct flow *flow)
{
    return thread_is_there(flow) && account_usage(flow->writer->account).objects >= BUSY_OBJECTS;
}

/* Have the account's thread come to it at its next safe point. Returns until when we wait. */
static uint64_t call_thread(struct account *account)
{
    if (!account->calls_until) {
        account->calls_until = account->node->ticks + HOLDING_TICKS;
        push_shared(&account->thread->calling, account, next_calling);
    }
    return account->calls_until;
}

uint64_t lull__hold_for_thread(const struct batch *batch)
{
    struct account *account = batch->label.account;

    if (!thread_is_there(batch->label.flow) || is_eager())
        return 0;
    if (load_relaxed(&account->thread->has_safe_points)) {
        uint64_t until = call_thread(account);

        /* Without reclaimers, the poll that is to run it may be that thread's own. */
        return SETTING(reclaimers) ? until : 0;
    }
    return batch->label.anywhere && lull__thread_is_busy(batch->label.flow)
               ? account->node->ticks + HOLDING_TICKS
               : 0;
}

bool lull__flow_is_held(const struct flow *flow)
{
    struct account *account = flow->writer->account;
    struct batch *oldest = batch_at(flow->batches.first);

    CHECK(node_is_locked(account->node));
    return oldest && oldest->held_until > account->node->ticks &&
           !reaches_limit(account_usage(account));
}

void lull__hold_note_visit(struct account *account)
{
    CHECK(node_is_locked(account->node));
    account->calls_until = account->node->ticks + HOLDING_TICKS;
}

/* If another account has been pushed meanwhile, this one stays for a later visit. */
void lull__hold_end_visit(struct account *account)
{
    struct account *first = account;

    CHECK(node_is_locked(account->node));
    if (atomic_compare_exchange_strong(&account->thread->calling, &first, account->next_calling))
        account->calls_until = 0;
}
