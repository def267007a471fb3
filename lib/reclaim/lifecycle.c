#include "lifecycle.h"

#include "lib/base/sanitizer.h"

#include <string.h>

/* Deleters that retire may keep a reclaimer busy for one part in this many of its time. */
#define CHAIN_SHARE 5
#define SHORTEST_REST (1500 * MICROSECOND)
#define LONGEST_REST (400 * MILLISECOND)

enum {
    SLABS_KEPT_WHEN_IDLE = 32
};

static struct node *node_of(const struct batch *batch)
{
    return batch->label.account->node;
}

/*
 * What deleters have retired is seen to at once, since it may be one link of a long chain. But
 * while nobody waits, work that leaves the count level earns a rest, so that a deleter which
 * retires itself for ever cannot keep a core.
 */
static void pace(struct account *account, uint64_t work)
{
    struct descendants *descendants = &account->descendants;
    uint64_t now = clock_now();
    uint64_t cost = work + account->node->pass_cost + MICROSECOND;

    account->node->pass_cost = 0;
    descendants->owed_until = min_u64(
        max_u64(descendants->owed_until, now - cost) + CHAIN_SHARE * cost, now + LONGEST_REST);
    if (descendants->owed_until > now + SHORTEST_REST && !account->waiters)
        descendants->rest_until = descendants->owed_until;
}

static void note_fall(struct account *account)
{
    account->descendants =
        (struct descendants){account->descendants.pending, clock_now(), account->turns, 0, 0};
}

static void come_into_being(struct batch *batch, struct label label)
{
    struct node *node = label.account->node;

    batch->label = label;
    node->batches++;
    node->has_deleters |= !label.anywhere;
    add_relaxed(&label.cohort->domain->whole.batches, 1);
    if (!is_whole(label.cohort))
        add_relaxed(&label.cohort->batches, 1);
    node_tick_soon(node);
}

static void count_out(struct cohort *cohort)
{
    tsan_release(&cohort->batches);
    /* Pairs with the acquire in a flush that finds no batch: the deleters have returned. */
    atomic_fetch_sub_explicit(&cohort->batches, 1, memory_order_release);
}

static void cease_to_be(struct batch *batch)
{
    struct node *node = node_of(batch);
    struct cohort *cohort = batch->label.cohort;

    batch_move(batch, NULL);
    if (!is_overflow(batch))
        lull__pool_give_back(&node->pool, batch);
    /* The cohort's own count last: it may be destroyed as soon as that is zero. */
    if (!is_whole(cohort))
        count_out(&cohort->domain->whole);
    count_out(cohort);
    if (!--node->batches)
        lull__pool_trim(&node->pool, SLABS_KEPT_WHEN_IDLE);
}

struct batch *lull__batch_create(struct label label, unsigned size)
{
    struct node *node = label.account->node;
    struct batch *batch = lull__backlog_get(label.cohort->domain, node)
                              ? lull__pool_take(&node->pool, size, node_index(node))
                              : NULL;

    if (batch)
        come_into_being(batch, label);
    return batch;
}

static void move_to_backlog(struct batch *batch, struct list *list)
{
    struct backlog *backlog = backlog_of(batch);

    batch_move(batch, list);
    if (!backlog->link.next)
        list_append(&backlog->node->backlogs, &backlog->link);
}

static void charge(struct batch *batch, struct amount amount)
{
    struct account *account = batch->label.account;

    if (batch->label.depth && !account->descendants.pending.objects)
        note_fall(account);
    if (batch->label.depth)
        amount_add(&account->descendants.pending, amount);
    amount_add(&account->pending, amount);
    amount_add(&backlog_of(batch)->pending, amount);
}

static bool is_in_statistics(const struct batch *batch)
{
    return batch->label.account != &node_of(batch)->notices;
}

static void discharge(struct batch *batch, struct amount amount)
{
    batch->bytes -= amount.bytes;
    if (batch->label.depth)
        amount_take(&batch->label.account->descendants.pending, amount);
    amount_take(&batch->label.account->pending, amount);
    amount_take(&backlog_of(batch)->pending, amount);
    if (is_in_statistics(batch))
        total_add(&node_of(batch)->reclaimed, amount);
}

void lull__batch_hand_in(struct batch *batch)
{
    charge(batch, (struct amount){batch->count, batch->bytes});
    move_to_backlog(batch, &backlog_of(batch)->fresh);
    node_tick_soon(node_of(batch));
}

static void count_one(struct batch *batch, size_t size)
{
    charge(batch, (struct amount){1, size});
    if (is_in_statistics(batch))
        total_add(&node_of(batch)->retired, (struct amount){1, size});
}

bool lull__batch_add(struct label label, struct entry entry)
{
    struct batch **newest = &label.account->fresh[label.anywhere];
    struct batch *batch = *newest;
    bool matches = batch && batch->label.cohort == label.cohort &&
                   batch->label.origin == label.origin && batch->label.depth == label.depth;

    if (!matches || batch->count == batch->capacity) {
        batch = lull__batch_create(label, matches ? lull__pool_size_for(batch->count + 1) : 0);
        if (!batch)
            return false;
        lull__batch_hand_in(*newest = batch);
    }
    batch_append(batch, entry);
    count_one(batch, entry.size);
    return true;
}

static void begin_trip(struct cohort *cohort)
{
    struct overflow *overflow = &cohort->overflow;

    overflow->carried = overflow->waiting;
    overflow->waiting = 0;
    lull__batch_hand_in(overflow_batch(overflow));
}

void lull__batch_overflow(struct cohort *cohort, link_t link)
{
    struct batch *batch = overflow_batch(&cohort->overflow);

    overflow_push(&cohort->overflow.waiting, link);
    if (!batch->list) {
        come_into_being(batch,
                        (struct label){cohort, &cohort->domain->overflow_account, 0, 0, false});
        begin_trip(cohort);
    }
    count_one(batch, 0);
}

/* So that one object that is protected for long does not hold on to a large batch. */
static struct batch *shrink(struct batch *batch)
{
    struct node *node = node_of(batch);
    unsigned count = batch->count - batch->ripe;
    unsigned size = lull__pool_size_for(count);
    struct batch *small = size < lull__pool_size_for(batch->capacity)
                              ? lull__pool_take(&node->pool, size, node_index(node))
                              : NULL;

    if (!small)
        return batch;
    small->label = batch->label;
    small->cookie = batch->cookie;
    small->kept = batch->kept;
    small->bytes = batch->bytes;
    small->count = count;
    memcpy(small->entries, batch->entries + batch->ripe, count * sizeof(struct entry));
    lull__pool_give_back(&node->pool, batch);
    return small;
}

/* It has no ripe object left. */
static void put_away(struct batch *batch)
{
    struct cohort *cohort = batch->label.cohort;
    struct backlog *backlog = backlog_of(batch);

    if (batch->ripe < batch->count) {
        move_to_backlog(shrink(batch), &backlog->kept);
        lull__node_request(backlog->node, TIMER_LOOK, backlog->rescan_at);
    } else if (is_overflow(batch) && cohort->overflow.waiting) {
        begin_trip(cohort);
        if (batch->label.account->waiters)
            lull__node_request(backlog->node, TIMER_SEAL, clock_now() + 100 * MICROSECOND);
    } else {
        /* Bytes are left only if a fork cut a retire short. */
        discharge(batch, (struct amount){0, batch->bytes});
        cease_to_be(batch);
    }
}

/* Enter a batch in the lists that a flush works through, or take it out. */
static void list_as_ripe(struct batch *batch, void (*change)(struct list *, struct link *))
{
    struct cohort *cohort = batch->label.cohort;
    unsigned node = node_index(node_of(batch));

    change(&cohort->domain->whole.ripe[node], &batch->in_domain);
    if (!is_whole(cohort))
        change(&cohort->ripe[node], &batch->in_cohort);
}

/* Have the account's thread come to it at its next safe point. Returns until when we wait. */
static uint64_t call_home(struct account *account)
{
    if (!account->calls_until) {
        account->calls_until = account->node->ticks + HOLDING_TICKS;
        push_shared(&account->thread->calling, account, next_calling);
    }
    return account->calls_until;
}

/* Until which tick a batch is left for the thread that retired it. */
static uint64_t hold(const struct batch *batch)
{
    struct account *account = batch->label.account;

    if (!batch_has_home(batch))
        return 0;
    if (load_relaxed(&account->thread->has_safe_points)) {
        uint64_t until = call_home(account);

        /* Without reclaimers, the poll that is to run it may be that thread's own. */
        return lull__settings.reclaimers ? until : 0;
    }
    return batch->label.anywhere && account_is_busy(account) ? account->node->ticks + HOLDING_TICKS
                                                             : 0;
}

static void offer_ripe(struct batch *batch)
{
    struct account *account = batch->label.account;

    batch->held_until = hold(batch);
    account->ripe_batches++;
    batch_move(batch, &account->ripe[batch->label.anywhere]);
    lull__node_offer(account);
}

void lull__batch_ripen(struct batch *batch)
{
    struct account *account = batch->label.account;
    struct node *node = account->node;

    if (is_overflow(batch))
        overflow_refill(&batch->label.cohort->overflow);
    amount_take(&account->kept, batch->kept);
    batch->kept = batch->ripe < batch->count ? batch_amount(batch, batch->ripe, batch->count)
                                             : (struct amount){0};
    amount_add(&account->kept, batch->kept);

    if (batch->counted == batch->ripe) {
        put_away(batch);
    } else {
        batch->serial = ++node->serial;
        list_as_ripe(batch, list_append);
        offer_ripe(batch);
    }
    lull__node_signal(node, &account->moved);
}

/* A run's remains take its place in a flush's order, and are still pending. Returns how much. */
static struct amount leave_remains(struct batch *batch)
{
    struct batch *remains = batch->run.remains;

    if (!remains)
        return (struct amount){0};

    struct amount amount = {remains->count, remains->bytes};

    batch->run.remains = NULL;
    batch->bytes -= amount.bytes;
    remains->ripe = remains->count;
    remains->serial = batch->serial;
    if (!remains->count) {
        put_away(remains);
        return amount;
    }
    list_insert_after(&batch->in_domain, &remains->in_domain);
    if (!is_whole(batch->label.cohort))
        list_insert_after(&batch->in_cohort, &remains->in_cohort);
    offer_ripe(remains);
    return amount;
}

void lull__batch_settle(struct batch *batch, uint64_t took)
{
    struct account *account = batch->label.account;
    struct node *node = account->node;
    unsigned next = load_relaxed(&batch->next);
    struct amount done = batch_amount(batch, batch->counted, next);

    amount_take(&done, leave_remains(batch));
    discharge(batch, done);
    account->progress += (int64_t)done.objects - batch->children;
    if (batch->label.depth && done.objects > batch->children)
        note_fall(account);
    else if (batch->label.depth && batch->children && batch->children == done.objects)
        pace(account, took);
    if (batch->children)
        lull__node_request(node, TIMER_SEAL, max_u64(clock_now(), account->descendants.rest_until));
    account->emptying &= !batch->label.anywhere;
    batch->counted = next;
    batch->children = 0;
    node->runs++;

    if (is_overflow(batch) && done.objects)
        overflow_refill(&batch->label.cohort->overflow);
    if (batch->counted < batch->ripe) {
        batch_move_to_front(batch, &account->ripe[batch->label.anywhere]);
    } else {
        account->ripe_batches--;
        list_as_ripe(batch, list_remove);
        put_away(batch);
    }
    lull__node_offer(account);
    lull__node_signal(node, &node->progress);
}
