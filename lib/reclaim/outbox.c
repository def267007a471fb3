/*
 * Most threads retire under their node's lock. One that does so often is lent batches instead,
 * which it fills with plain stores and hands in when they are full. Where its deleters may run
 * anywhere, it is also lent its own ripe batches, and empties them as fast as it retires. Freeing
 * there keeps the allocator's thread cache warm.
 *
 * The thread may stop at any moment and never call again. So its batches have to be taken back from
 * an owner that uses no atomic operation, at each tick and for a flush:
 *
 *     owner                    taker, under the pass lock
 *     busy = true              empty every slot
 *     light fence              heavy fence
 *     look in the slot         if not busy, the batches are ours; otherwise look again later
 *     ... busy = false
 *
 * An owner that finds a slot empty takes the node's lock, and hands everything in itself.
 *
 * tests/models/outbox.pml is a model of this.
 */
#include "outbox.h"

#include "deleting.h"
#include "descendants.h"
#include "lib/base/fence.h"
#include "lifecycle.h"

#include <limits.h>
#include <stdlib.h>

/* Retires in one tick that are cheaper under the lock than the heavy fence of a recall. */
enum {
    FEW_RETIRES = 16
};

LULL_ABI_TLS struct outbox *lull__outbox;
LULL_ABI_TLS struct batch *lull__deleting;

static struct batch *_Atomic *slot_of(struct outbox *outbox, const struct batch *batch)
{
    return batch->state == EMPTYING
               ? &outbox->emptying
               : &outbox->filling[outbox_slot(batch->label.cohort->number, batch->label.anywhere)];
}

/* The batch has joined outbox->batches. */
static void lend(struct outbox *outbox, struct batch *batch)
{
    if (!outbox->link.next)
        list_append(&outbox->node->outboxes, &outbox->link);
    store_relaxed(slot_of(outbox, batch), batch);
    node_tick_soon(outbox->node);
}

static void take_back(struct outbox *outbox, struct batch *batch)
{
    struct flow *flow = batch->label.flow;

    store_relaxed(slot_of(outbox, batch), NULL);
    if (batch->state == EMPTYING) {
        tsan_acquire(&outbox->emptying);
        lull__batch_settle(batch);
        lull__flow_settle(flow);
    } else {
        amount_add(&outbox->handed_in, (struct amount){batch->count, batch->bytes});
        lull__batch_hand_in(batch);
    }
    if (!outbox->batches.first) {
        list_remove(&outbox->node->outboxes, &outbox->link);
        outbox->recalled = false;
    }
}

static void take_all_back(struct outbox *outbox)
{
    FOR_EACH_BATCH(batch, &outbox->batches)
        take_back(outbox, batch);
}

/* The owner's first step under the lock. A new thread does not add to its predecessor's batches. */
static void answer_recall(struct outbox *outbox)
{
    if (outbox->recalled)
        lull__node_request(outbox->node, TIMER_SEAL, clock_now());
    if (outbox->recalled || outbox->tid != lull__thread_id())
        take_all_back(outbox);
    outbox->tid = lull__thread_id();
}

static void lend_ripe(struct outbox *outbox, struct account *account)
{
    struct writer *writer = own_writer(account);
    struct flow *flow = writer ? &writer->flows[ANYWHERE] : NULL;
    struct batch *batch = flow ? batch_at(flow->batches.first) : NULL;

    if (!batch || flow->running || lull__waits_for_descendants(flow) ||
        load_relaxed(&outbox->emptying) || node_is_paused(outbox->node) ||
        load_relaxed(&batch->label.cohort->is_abandoned))
        return;
    outbox->until_reclaim = FREES_PER_STEP;
    prefetch_first(batch);
    lull__batch_lend_ripe(batch, &outbox->batches);
    lend(outbox, batch);
}

static struct outbox *make_outbox(struct node *node)
{
    lull__registry_lock();
    struct outbox *outbox = lull__arena_take(sizeof(*outbox), node_index(node));

    if (outbox) {
        outbox->node = node;
        outbox->thread = lull__thread;
        push_shared(&node->every_outbox, outbox, next_on_node);
        attachment_add(&outbox->attachment, attachment_key(node, 0, ROLE_OUTBOX));
    }
    lull__registry_unlock();
    return outbox;
}

static bool retires_often(struct account *account)
{
    if (account->tick != account->node->ticks) {
        account->tick = account->node->ticks;
        account->retires = 0;
    }
    /* To ThreadSanitizer the lock would order all who retire, and so hide their races. */
    return (++account->retires > FEW_RETIRES || tsan_present()) && !account->node->threadless &&
           !is_eager();
}

bool lull__outbox_add(struct label label, struct entry entry)
{
    struct node *node = label.account->node;
    struct outbox *outbox = outbox_find(node);
    unsigned slot = outbox_slot(label.cohort->number, label.anywhere);

    CHECK(node_is_locked(node));
    if (outbox)
        answer_recall(outbox);
    if (!retires_often(label.account) || (!outbox && !(outbox = make_outbox(node))))
        return false;
    outbox->tid = lull__thread_id();

    struct batch *batch = load_relaxed(&outbox->filling[slot]);

    if (batch && batch->label.cohort != label.cohort)
        return false;
    if (batch) {
        outbox->sizes[slot] = (unsigned char)lull__pool_size_for(batch->count + 1);
        take_back(outbox, batch);
    }

    /* The next review will take it back, however little is in it. */
    unsigned enough = lull__pool_size_for((uint64_t)label.account->credit.objects);
    unsigned size = outbox->sizes[slot] < enough ? outbox->sizes[slot] : enough;

    if (!(batch = lull__batch_lend_empty(label, size, &outbox->batches)))
        return false;
    lend(outbox, batch);
    outbox_append(outbox, batch, entry);
    lend_ripe(outbox, label.account);
    return true;
}

void lull__outbox_hand_in(struct account *account)
{
    struct outbox *outbox = account->thread ? outbox_find(account->node) : NULL;

    CHECK(node_is_locked(account->node));
    if (!outbox)
        return;
    FOR_EACH_BATCH(batch, &outbox->batches) {
        if (batch->label.account != account)
            continue;
        if (batch->state == FILLING && batch->count < batch->capacity / 16)
            outbox->sizes[slot_of(outbox, batch) - outbox->filling] = 0;
        take_back(outbox, batch);
    }
}

static void delete_some(struct outbox *outbox, struct batch *batch, unsigned next, unsigned end)
{
    KEEP_ERRNO;

    lull__outbox = NULL;
    lull__deleting = batch;
    /* free() is no cancellation point, which saves two atomic operations. */
    while (next < end && batch->entries[next].deleter == free)
        batch_delete(batch, next++);
    if (next < end) {
        NO_CANCELLATION;
        while (next < end)
            batch_delete(batch, next++);
    }
    lull__deleting = NULL;
    lull__outbox = unlikely(lull__observed) ? NULL : outbox;
}

static NOINLINE void exchange_emptied(struct outbox *outbox)
{
    node_lock(outbox->node);

    struct batch *batch = load_relaxed(&outbox->emptying);

    if (batch) {
        struct account *account = batch->label.account;

        take_back(outbox, batch);
        lend_ripe(outbox, account);
    }
    lull__node_unlock(outbox->node);
}

NOINLINE void lull__outbox_reclaim(struct outbox *outbox)
{
    struct batch *batch = outbox_enter(outbox, &outbox->emptying);
    bool emptied = false;

    outbox->until_reclaim = batch ? FREES_PER_STEP : INT_MAX;
    if (batch) {
        unsigned next = load_relaxed(&batch->next);
        /* Now and then one more, so that what has piled up shrinks. */
        bool extra = ++outbox->reclaims % 16 == 0;
        unsigned end = (unsigned)min_u64(next + FREES_PER_STEP + extra, batch->ripe);

        delete_some(outbox, batch, next, end);
        tsan_release(&outbox->emptying);
        emptied = end == batch->ripe;
    }
    outbox_leave(outbox);
    if (unlikely(emptied))
        exchange_emptied(outbox);
}

static bool has_batch_of(struct outbox *outbox, const struct cohort *cohort)
{
    FOR_EACH_BATCH(batch, &outbox->batches)
        if (!cohort || cohort_has(cohort, batch))
            return true;
    return false;
}

/* The thread may be changing `next` and `count`, but nothing that says which slot a batch is in. */
static void empty_slots(struct outbox *outbox)
{
    outbox->recalled = true;
    FOR_EACH_BATCH(batch, &outbox->batches)
        store_relaxed(slot_of(outbox, batch), NULL);
}

bool lull__outboxes_recall(struct node *node, const struct cohort *cohort)
{
    bool fence = false;

    CHECK(node_has_both_locked(node));
    FOR_EACH_IN(struct outbox, outbox, &node->outboxes, link) {
        if (!outbox->recalled && has_batch_of(outbox, cohort)) {
            empty_slots(outbox);
            fence |= outbox->thread != lull__thread;
        }
    }
    if (!fence)
        return false;
    lull__node_unlock(node);
    lull__fence_heavy();
    node_lock(node);
    return true;
}

bool lull__outboxes_collect(struct node *node, const struct cohort *cohort)
{
    bool all = true;

    CHECK(node_has_both_locked(node));
    FOR_EACH_IN(struct outbox, outbox, &node->outboxes, link) {
        if (outbox->recalled && !load_acquire(&outbox->busy))
            take_all_back(outbox);
        else if (outbox->recalled)
            all &= !has_batch_of(outbox, cohort);
    }
    return all;
}

/* Our own is emptied too, so that the child's first retire comes to start a reclaimer. */
void lull__outboxes_after_fork(struct node *node)
{
    FOR_EACH_IN(struct outbox, outbox, &node->outboxes, link) {
        empty_slots(outbox);
        if (outbox->thread == lull__thread && load_relaxed(&outbox->busy))
            continue;
        take_all_back(outbox);
        /* These differ if the fork cut a retire short. */
        store_relaxed(&outbox->retired.objects, outbox->handed_in.objects);
        store_relaxed(&outbox->retired.bytes, outbox->handed_in.bytes);
    }
    FOR_EACH(outbox, load_relaxed(&node->every_outbox), next_on_node)
        if (outbox->thread != lull__thread && load_relaxed(&outbox->busy))
            store_relaxed(&outbox->busy, false);
}
