/*
 * Most of what a deleter costs on a reclaimer is the allocator's, in moving the memory back to the
 * thread that will use it next. So a ripe batch is held for a tick or two where its own thread, its
 * home, is likely to come for it. After that the reclaimer takes over. A thread comes in two ways:
 *
 *   - In its retires, for deleters that may run anywhere: see outbox.c.
 *   - At its safe points, for any. An account that holds a batch for one is in thread->calling.
 *     Any holder of the account's lock pushes it, and only the thread takes it off.
 *
 * An ordinary deleter may also do its work on the reclaimer, and leave the last step, which frees
 * the memory and may run anywhere. Those steps are the run's remains: a batch that is born ripe.
 */
#include "home.h"

#include "deleting.h"
#include "lifecycle.h"
#include "outbox.h"
#include "run.h"

/* The fewest objects that are worth a visit while more are waiting. */
enum {
    HELPING = 256
};

static LULL_ABI_TLS struct {
    uint64_t retired; /* by the thread, as of its last safe point */
    size_t budget;    /* what its retires since its last visit have earned */
    bool behind;      /* that visit left something */
} pace;

/*
 * Memory that is freed in bulk has gone cold before it is used again. So a thread that is busy
 * retiring frees at the same rate, or a little faster. One that is not takes all there is.
 */
bool lull__home_is_due(void)
{
    uint64_t retired = lull__outbox ? load_relaxed(&lull__outbox->retired.objects) : pace.retired;
    uint64_t more = excess(retired, pace.retired);

    pace.retired = retired;
    if (!more)
        pace.budget = SIZE_MAX;
    else
        pace.budget = pace.behind ? min_u64(pace.budget, HELPING) + more + more / 16 : HELPING;
    return pace.budget >= HELPING;
}

void lull__home_visit(void)
{
    struct thread *self = lull__thread;
    uint64_t deadline = clock_now() + TURN;
    size_t budget = pace.budget;

    pace.behind = false;
    pace.budget = 0;
    /* The acquire pairs with the push: the account is complete. */
    for (struct account *account; !pace.behind && (account = load_acquire(&self->calling));) {
        struct account *first = account;

        node_lock(account->node);
        account->calls_until = account->node->ticks + HOLDING_TICKS;
        pace.behind = !lull__run_at_home(account, &budget, deadline);
        if (!pace.behind &&
            atomic_compare_exchange_strong(&self->calling, &first, first->next_calling))
            account->calls_until = 0;
        lull__node_unlock(account->node);
    }
}

static NOINLINE struct batch *begin_remains(struct batch *batch, unsigned entries)
{
    struct label label = batch->label;
    struct node *node = label.account->node;

    label.anywhere = true;
    node_lock(node);
    batch->run.remains = lull__batch_create(label, lull__pool_size_for(entries));
    lull__node_unlock(node);
    return batch->run.remains;
}

bool lull__home_send(void *object, void (*release)(void *))
{
    struct batch *batch = lull__deleting;

    if (!batch || batch->label.anywhere || !batch->run.may_leave_remains || lull__observed)
        return false;

    unsigned index = load_relaxed(&batch->next) - 1;
    struct batch *remains = batch->run.remains;

    if (batch->entries[index].object != object ||
        (!remains && !(remains = begin_remains(batch, batch->ripe - index))) ||
        remains->count == remains->capacity)
        return false;
    batch_append(remains, (struct entry){object, release, batch->entries[index].size});
    return true;
}
