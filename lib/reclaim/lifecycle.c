#include "lifecycle.h"

#include "descendants.h"
#include "hold.h"
#include "lib/base/sanitizer.h"
#include "line.h"

#include <limits.h>
#include <string.h>

enum {
    SLABS_KEPT_WHEN_IDLE = 32
};

static const struct amount nothing;

static bool backlog_is_empty(const struct backlog *backlog)
{
    return !backlog->fresh.first && !backlog->sealed.first && !backlog->kept.first;
}

/* The one place where a batch changes state. It goes behind `place`, or first for NULL. */
static void move_after(struct batch *batch, enum batch_state state, struct list *list,
                       struct link *place)
{
    struct node *node = batch->node;
    struct flow *flow = batch->label.flow;
    struct backlog *backlog = backlog_of(batch);

    CHECK(node_is_locked(node));
    if (batch->list)
        list_remove(batch->list, &batch->link);
    batch->list = list;
    if (state != UNUSED && state != REMAINS)
        list_insert(list, place, &batch->link);
    if (backlog->link.next && backlog_is_empty(backlog))
        list_remove(&node->backlogs, &backlog->link);
    else if (!backlog->link.next && !backlog_is_empty(backlog))
        list_append(&node->backlogs, &backlog->link);

    if (flow && flow->fresh[batch->label.anywhere] == batch)
        flow->fresh[batch->label.anywhere] = NULL;
    if (flow && (state == RIPE || flow->last_placed == &batch->link))
        flow->last_placed = state == RIPE ? &batch->link : NULL;
    if (flow)
        lull__flow_count_batch(flow, batch->state, state);
    else if (state == RUNNING || batch->state == RUNNING)
        node->delivering = state == RUNNING;
    batch->state = state;
}

/* To the back of another list than its present one. */
static void move(struct batch *batch, enum batch_state state, struct list *list)
{
    move_after(batch, state, list, list_last(list));
}

/* Making */

static void batch_register(struct batch *batch)
{
    struct node *node = batch->node;
    struct cohort *cohort = batch->label.cohort;

    batch->born = clock_coarse();
    node->batches++;
    node->notice_batches += !batch->label.flow;
    node->has_deleters |= !batch->label.anywhere || is_eager();
    add_relaxed(&cohort->domain->whole.batches, 1);
    if (!is_whole(cohort))
        add_relaxed(&cohort->batches, 1);
    node_tick_soon(node);
}

static enum flow_kind own_kind(struct label label)
{
    return label.anywhere ? ANYWHERE : ORDINARY;
}

/* It is UNUSED, so the caller must move it on. */
static struct batch *create(struct node *node, struct label label, unsigned size)
{
    struct batch *batch = lull__backlog_get(label.cohort->domain, node)
                              ? lull__pool_take(&node->pool, size, node_index(node))
                              : NULL;

    if (batch && label.account && !label.flow) {
        struct writer *writer = lull__writer_get(label.account);

        if (!writer) {
            lull__pool_give_back(&node->pool, batch);
            return NULL;
        }
        label.flow = &writer->flows[own_kind(label)];
    }
    if (batch) {
        *batch = (struct batch){batch->slab, node, label, .capacity = lull__pool_capacity(size)};
        batch_register(batch);
    }
    return batch;
}

struct batch *lull__batch_lend_empty(struct label label, unsigned size, struct list *list)
{
    struct batch *batch = create(label.account->node, label, size);

    if (batch)
        move(batch, FILLING, list);
    return batch;
}

/* Counting. Notices are in no count of objects. */

static void total_add(struct total *total, struct amount amount)
{
    /* Pairs with the acquires of the statistics: what has been reclaimed is seen as retired. */
    store_release(&total->objects, load_relaxed(&total->objects) + amount.objects);
    store_release(&total->bytes, load_relaxed(&total->bytes) + amount.bytes);
}

static void charge(struct batch *batch, struct amount amount)
{
    lull__flow_charge(batch->label.flow, amount);
    amount_add(&backlog_of(batch)->pending, amount);
    batch->node->traffic += amount.objects;
}

static void charge_one(struct batch *batch, size_t size)
{
    charge(batch, (struct amount){1, size});
    total_add(&batch->node->retired, (struct amount){1, size});
}

static void discharge(struct batch *batch, struct amount amount)
{
    batch->bytes -= amount.bytes;
    lull__flow_discharge(batch->label.flow, amount);
    amount_take(&backlog_of(batch)->pending, amount);
    backlog_of(batch)->reclaimed += amount.objects;
    total_add(&batch->node->reclaimed, amount);
    batch->node->traffic += amount.objects;
}

/* Filling */

static void make_fresh(struct batch *batch)
{
    move(batch, FRESH, &backlog_of(batch)->fresh);
    node_tick_soon(batch->node);
}

void lull__batch_hand_in(struct batch *batch)
{
    CHECK(batch->state == FILLING);
    charge(batch, (struct amount){batch->count, batch->bytes});
    make_fresh(batch);
}

/* The fresh batch that an object with this label could join, if it has room. */
static struct batch *newest_like(struct node *node, struct label label)
{
    struct writer *own = label.account && !label.flow ? own_writer(label.account) : NULL;
    struct flow *flow = own ? &own->flows[own_kind(label)] : label.flow;
    struct backlog *backlog = label.cohort->domain->backlogs[node_index(node)];
    struct batch *batch = NULL;

    if (flow)
        batch = flow->fresh[label.anywhere];
    else if (!label.account && backlog)
        batch = batch_at(list_last(&backlog->fresh));
    return batch && batch->label.flow == flow && batch->label.cohort == label.cohort &&
                   batch->label.depth == label.depth
               ? batch
               : NULL;
}

bool lull__batch_add(struct node *node, struct label label, struct entry entry)
{
    struct batch *batch = newest_like(node, label);

    CHECK(node_is_locked(node));
    if (!batch || batch->count == batch->capacity) {
        if (!(batch = create(node, label, batch ? lull__pool_size_for(batch->count + 1) : 0)))
            return false;
        make_fresh(batch);
        if (batch->label.flow)
            batch->label.flow->fresh[label.anywhere] = batch;
    }
    batch_append(batch, entry);
    if (batch->label.flow)
        charge_one(batch, entry.size);
    return true;
}

bool lull__batch_add_child(struct batch *parent, struct cohort *cohort, struct entry entry,
                           bool anywhere)
{
    struct label label = {cohort, parent->label.account,
                          &parent->label.flow->writer->flows[DESCENDANTS],
                          parent->label.depth + (parent->label.depth < UINT_MAX), anywhere};

    /* The time without progress is measured from here. */
    if (!label.flow->under_way)
        lull__node_read_clock(parent->node);

    bool added = lull__batch_add(parent->node, label, entry);

    parent->children += added;
    return added;
}

static void carry_overflow(struct cohort *cohort)
{
    struct overflow *overflow = &cohort->overflow;

    overflow->carried = overflow->waiting;
    overflow->waiting = 0;
    make_fresh(overflow_batch(overflow));
}

void lull__batch_overflow(struct cohort *cohort, link_t link, bool by_deleter)
{
    struct batch *batch = overflow_batch(&cohort->overflow);
    struct flow *flow = &cohort->domain->overflow_writer.flows[ORDINARY];

    overflow_push(&cohort->overflow.waiting, link);
    if (batch->state == UNUSED) {
        batch->node = &lull__nodes[0];
        batch->label = (struct label){cohort, flow->writer->account, flow, 0, false};
        batch_register(batch);
        carry_overflow(cohort);
    }
    charge_one(batch, 0);
    /* As with a batch's children: a deleter that only retires its object again is no progress. */
    lull__flow_progress(flow, 0, 0, by_deleter);
}

/* Freeing */

/* Returns whether the cohort is now empty and has a last object. If not, it may have been freed. */
static bool count_out(struct cohort *cohort)
{
    tsan_release(&cohort->batches);
    /* Pairs with whoever finds the cohort empty, here or elsewhere: the deleters have returned. */
    return atomic_fetch_sub_explicit(&cohort->batches, 1, memory_order_acq_rel) == HAS_LAST + 1;
}

/* A cohort's last object goes to its domain, in the batch that is at hand. That cannot fail. */
static void reuse_for_last(struct batch *batch)
{
    struct label label = batch->label;
    struct entry last = overflow_entry(&label.cohort->overflow, (link_t)&label.cohort->last);

    label.cohort = &label.cohort->domain->whole;
    *batch = (struct batch){batch->slab, batch->node, label, .capacity = batch->capacity};
    batch->born = clock_coarse();
    batch_append(batch, last);
    make_fresh(batch);
    charge_one(batch, 0);
}

static void batch_release(struct batch *batch)
{
    struct node *node = batch->node;
    struct cohort *cohort = batch->label.cohort;
    struct cohort *whole = &cohort->domain->whole;
    bool is_pooled = !is_overflow(batch);

    move_after(batch, UNUSED, NULL, NULL);
    node->notice_batches -= !batch->label.flow;
    if (cohort != whole && count_out(cohort)) {
        tsan_acquire(&cohort->batches);
        tsan_release(is_pooled ? batch->label.account : &whole->domain->overflow_account);
        if (is_pooled) {
            reuse_for_last(batch);
            return;
        }
        lull__batch_overflow(whole, (link_t)&cohort->last, false);
    }
    if (is_pooled)
        lull__pool_give_back(&node->pool, batch);
    count_out(whole);
    if (!--node->batches)
        lull__pool_trim(&node->pool, SLABS_KEPT_WHEN_IDLE);
}

/* Ripening */

void lull__batch_seal(struct batch *batch, uint64_t cookie)
{
    CHECK(batch->state == FRESH && node_has_both_locked(batch->node));
    batch->cookie = cookie;
    move(batch, SEALED, &backlog_of(batch)->sealed);
}

void lull__batch_seal_again(struct batch *batch)
{
    CHECK(batch->state == KEPT && node_has_both_locked(batch->node));
    move_after(batch, SEALED, &backlog_of(batch)->sealed, NULL);
}

void lull__batch_stall(struct batch *batch)
{
    CHECK(batch->state == SEALED && !batch->is_stalled && node_has_both_locked(batch->node));
    batch->is_stalled = true;
    if (batch->label.depth)
        lull__flow_count_stalled(batch->label.flow, nothing, batch_usage(batch));
}

/* Make it KEPT; in a smaller block if it fits, since one object may be protected for long. */
static void keep(struct batch *batch)
{
    struct backlog *backlog = backlog_of(batch);
    unsigned count = batch->count - batch->ripe;
    unsigned size = lull__pool_size_for(count);
    struct batch *small = size < lull__pool_size_for(batch->capacity)
                              ? create(batch->node, batch->label, size)
                              : NULL;

    move(small ? small : batch, KEPT, &backlog->kept);
    lull__node_request(backlog->node, TIMER_LOOK, rescan_due(backlog));
    if (!small)
        return;
    small->cookie = batch->cookie;
    small->born = batch->born;
    small->kept = batch->kept;
    small->bytes = batch->bytes;
    small->count = count;
    memcpy(small->entries, batch->entries + batch->ripe, count * sizeof(struct entry));
    batch_release(batch);
}

/* It has no ripe object left. */
static void put_away(struct batch *batch)
{
    struct cohort *cohort = batch->label.cohort;

    if (batch->ripe < batch->count) {
        keep(batch);
    } else if (is_overflow(batch) && cohort->overflow.waiting) {
        carry_overflow(cohort);
    } else {
        /* Bytes are left only if a fork cut a retire short. */
        if (batch->bytes)
            discharge(batch, (struct amount){0, batch->bytes});
        batch_release(batch);
    }
}

/* Enter a batch in the lists that a flush works through, or take it out. */
static void list_as_ripe(struct batch *batch, void (*change)(struct list *, struct link *))
{
    struct cohort *cohort = batch->label.cohort;
    unsigned node = node_index(batch->node);

    change(&cohort->domain->whole.ripe[node], &batch->in_domain);
    if (!is_whole(cohort))
        change(&cohort->ripe[node], &batch->in_cohort);
}

static void move_to_ripe(struct batch *batch, bool is_partly_run)
{
    struct flow *flow = batch->label.flow;
    struct list *notices = &batch->node->notices;

    if (flow)
        move_after(batch, RIPE, &flow->batches, lull__ripe_place(batch, is_partly_run));
    else
        move_after(batch, RIPE, notices, is_partly_run ? NULL : list_last(notices));
}

static void make_ripe(struct batch *batch)
{
    struct flow *flow = batch->label.flow;

    move_to_ripe(batch, false);
    if (!flow) {
        lull__node_wake(batch->node);
        return;
    }
    batch->held_until = lull__hold_for_thread(batch);
    lull__flow_count_ripe(flow, nothing, batch_ripe_amount(batch));
    lull__descendants_note_ripening(flow);
}

void lull__batch_ripen(struct batch *batch)
{
    struct flow *flow = batch->label.flow;
    struct amount kept = batch->kept;

    CHECK(batch->state == SEALED && node_has_both_locked(batch->node));
    if (batch->is_stalled && batch->label.depth)
        lull__flow_count_stalled(flow, batch_usage(batch), nothing);
    batch->is_stalled = false;
    if (is_overflow(batch))
        overflow_refill(&batch->label.cohort->overflow);
    batch->kept =
        batch->ripe < batch->count ? batch_amount(batch, batch->ripe, batch->count) : nothing;
    if (flow)
        lull__flow_count_kept(flow, kept, batch->kept);

    if (batch->counted == batch->ripe) {
        put_away(batch);
    } else {
        batch->serial = ++batch->node->serial;
        list_as_ripe(batch, list_append);
        make_ripe(batch);
    }
    if (flow)
        lull__flow_settle(flow);
}

/* Running */

void lull__batch_start(struct batch *batch)
{
    CHECK(batch->state == RIPE);
    move(batch, RUNNING, &batch->node->running);
    if (batch->label.flow)
        lull__line_place(batch->label.flow);
}

void lull__batch_lend_ripe(struct batch *batch, struct list *list)
{
    CHECK(batch->state == RIPE);
    batch->run.tid = batch->label.flow->writer->tid;
    batch->run.began_at = batch->node->clock.read_at;
    move(batch, EMPTYING, list);
    lull__line_place(batch->label.flow);
}

bool lull__batch_begin_remains(struct batch *batch, unsigned entries)
{
    struct label label = batch->label;

    CHECK(batch->state == RUNNING && kind_of(label.flow) == ORDINARY);
    label.flow = &label.flow->writer->flows[ANYWHERE];
    label.anywhere = true;
    if ((batch->remains = create(batch->node, label, lull__pool_size_for(entries))))
        move_after(batch->remains, REMAINS, NULL, NULL);
    return batch->remains;
}

/*
 * A run's remains are still pending, and a barrier that waits for the batch must wait for them too.
 * Returns how much they are.
 */
static struct amount leave_remains(struct batch *batch)
{
    struct batch *remains = batch->remains;

    if (!remains)
        return nothing;

    struct amount amount = {remains->count, remains->bytes};

    batch->remains = NULL;
    if (!remains->count) {
        batch_release(remains);
        return nothing;
    }
    batch->bytes -= amount.bytes;
    lull__flow_discharge(batch->label.flow, amount);
    lull__flow_charge(remains->label.flow, amount);
    remains->ripe = remains->count;
    remains->serial = batch->serial;
    list_insert_after(&batch->in_domain, &remains->in_domain);
    if (!is_whole(batch->label.cohort))
        list_insert_after(&batch->in_cohort, &remains->in_cohort);
    make_ripe(remains);
    lull__line_place(remains->label.flow);
    return amount;
}

static void count_returns(struct batch *batch, unsigned next)
{
    struct flow *flow = batch->label.flow;
    struct amount ripe = batch_ripe_amount(batch);
    struct amount returned = batch_amount(batch, batch->counted, next);
    struct amount freed = amount_less(returned, leave_remains(batch));

    discharge(batch, freed);
    lull__flow_progress(flow, returned.objects, freed.objects, batch->children);
    /* What deleters have retired is seen to at once, since it may be one link of a long chain. */
    if (batch->children)
        lull__node_request(batch->node, TIMER_SEAL, batch->node->clock.read_at);
    batch->counted = next;
    batch->children = 0;
    if (is_overflow(batch) && returned.objects)
        overflow_refill(&batch->label.cohort->overflow);
    lull__flow_count_ripe(flow, ripe,
                          batch->counted < batch->ripe ? batch_ripe_amount(batch) : nothing);
}

void lull__batch_settle(struct batch *batch)
{
    struct node *node = batch->node;
    unsigned next = load_relaxed(&batch->next);

    CHECK(is_running(batch->state));
    if (batch->label.flow)
        count_returns(batch, next);
    else
        batch->counted = next;
    node->runs++;
    if (batch->counted < batch->ripe) {
        move_to_ripe(batch, true);
    } else {
        list_as_ripe(batch, list_remove);
        if (batch->ripe < batch->count)
            backlog_of(batch)->left_kept_at = node->clock.read_at;
        put_away(batch);
    }
    lull__node_signal(node, &node->progress);
}

void lull__flow_settle(struct flow *flow)
{
    struct writer *writer = flow->writer;

    FOR_EACH_FLOW(each, writer)
        lull__line_place(each);
    lull__node_signal(writer->account->node, &writer->account->moved);
    lull__writer_release(writer);
}

void lull__node_forget_deleters(struct node *node)
{
    CHECK(node_is_locked(node) && !node->batches);
    node->has_deleters = false;
}
