/*
 * At a safe point a thread runs the batches that hold.c has left for it. It takes the node's lock
 * for that, as a reclaimer would. Lending it batches would be a little faster, but the deleter of a
 * lent batch may not block or flush.
 *
 * An ordinary deleter may also do its work on the reclaimer, and leave the last step, which frees
 * the memory and may run anywhere. Those steps are the run's remains: a batch that is ripe from the
 * start, and is left for the thread like any other that may run anywhere.
 */
#include "home.h"

#include "deleting.h"
#include "hold.h"
#include "lifecycle.h"
#include "line.h"
#include "outbox.h"
#include "run.h"

/* The fewest objects that are worth a visit while more are waiting. */
enum {
    SAFE_POINT_QUOTA = 256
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
    else if (pace.behind)
        pace.budget = min_u64(pace.budget, SAFE_POINT_QUOTA) + more + more / 16;
    else
        pace.budget = SAFE_POINT_QUOTA;
    return pace.budget >= SAFE_POINT_QUOTA;
}

void lull__home_visit(void)
{
    uint64_t deadline = clock_now() + LONGEST_TURN;
    size_t budget = pace.budget;
    bool finished = true;

    /* The acquire pairs with the push: the account is complete. */
    for (struct account *account; finished && (account = load_acquire(&lull__thread->calling));) {
        node_lock(account->node);
        lull__hold_note_visit(account);
        finished = lull__run_at_safe_point(account, &budget, deadline);
        if (finished)
            lull__hold_end_visit(account);
        lull__node_unlock(account->node);
    }
    pace.behind = !finished;
    pace.budget = 0;
}

static NOINLINE bool begin_remains(struct batch *batch, unsigned entries)
{
    node_lock(batch->node);

    bool begun = lull__batch_begin_remains(batch, entries);

    lull__node_unlock(batch->node);
    return begun;
}

bool lull__home_send(void *object, void (*release)(void *))
{
    struct batch *batch = lull__deleting;

    if (!batch || batch->label.anywhere || !batch->run.may_leave_remains || lull__observed)
        return false;

    unsigned index = load_relaxed(&batch->next) - 1;

    if (batch->entries[index].object != object ||
        (!batch->remains && !begin_remains(batch, batch->ripe - index)) ||
        batch->remains->count == batch->remains->capacity)
        return false;
    batch_append(batch->remains, (struct entry){object, release, batch->entries[index].size});
    return true;
}
