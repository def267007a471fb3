/*
 * Every batch is found twice: through the lists that its state names, and in the counts of its node
 * and its flow. The first walk adds each batch to a second set of counts, which the flows have only
 * in builds that check. The second compares the two sets, and clears that one.
 *
 * It reads nothing that a thread may be writing without the lock: the entries and bytes of a batch
 * that is FILLING or REMAINS, the `ripe` of one that is SEALED, and `next`.
 */
#include "check.h"

#include "line.h"
#include "outbox.h"

#if LULL_SELF_CHECKS

struct walk {
    struct node *node;
    size_t batches, notice_batches, in_line;
    bool delivering;
    struct account *accounts; /* that it has met */
};

static bool are_equal(struct amount a, struct amount b)
{
    return a.objects == b.objects && a.bytes == b.bytes;
}

static void meet(struct walk *walk, struct account *account)
{
    CHECK(account->node == walk->node);
    if (account->recount.is_met)
        return;
    account->recount.is_met = true;
    account->recount.next = walk->accounts;
    walk->accounts = account;
}

static void recount_objects(const struct batch *batch, struct recount *recount)
{
    enum batch_state state = batch->state;

    if (state == FILLING || state == REMAINS)
        return;
    CHECK(batch->counted <= batch->count);
    amount_add(&recount->pending, (struct amount){batch->count - batch->counted, batch->bytes});
    amount_add(&recount->kept, batch->kept);
    CHECK(!batch->is_stalled || state == SEALED);
    if (batch->is_stalled && batch->label.depth)
        amount_add(&recount->stalled, batch_usage(batch));
    if (state == RIPE || is_running(state)) {
        CHECK(batch->counted < batch->ripe && batch->ripe <= batch->count);
        amount_add(&recount->ripe, batch_ripe_amount(batch));
    }
}

static void recount_batch(struct walk *walk, const struct batch *batch)
{
    struct flow *flow = batch->label.flow;
    enum batch_state state = batch->state;

    CHECK(batch->node == walk->node);
    CHECK(!batch->in_domain.next == !(state == RIPE || is_running(state)));
    CHECK(!batch->remains || state == RUNNING);
    walk->batches++;
    if (!flow) {
        CHECK(!batch->label.account && !(walk->delivering && state == RUNNING));
        walk->notice_batches++;
        walk->delivering |= state == RUNNING;
        return;
    }
    CHECK(flow->writer->account == batch->label.account);
    CHECK(!batch->label.depth == (kind_of(flow) != DESCENDANTS));
    meet(walk, batch->label.account);
    flow->recount.batches++;
    flow->recount.running += is_running(state);
    flow->recount.under_way += is_under_way(flow, state);
    recount_objects(batch, &flow->recount);
}

/* Each batch in the list has one of the two states. */
static void recount_list(struct walk *walk, struct list *list, enum batch_state state,
                         enum batch_state other)
{
    FOR_EACH_BATCH(batch, list) {
        CHECK(batch->list == list && (batch->state == state || batch->state == other));
        recount_batch(walk, batch);
        if (!batch->remains)
            continue;
        CHECK(batch->remains->state == REMAINS && !batch->remains->list);
        recount_batch(walk, batch->remains);
    }
}

/* All but the ripe batches, which only their flows lead to. */
static void recount_node(struct walk *walk)
{
    struct node *node = walk->node;

    FOR_EACH_IN(struct outbox, outbox, &node->outboxes, link) {
        CHECK(outbox->batches.first);
        recount_list(walk, &outbox->batches, FILLING, EMPTYING);
    }
    FOR_EACH_IN(struct backlog, backlog, &node->backlogs, link) {
        CHECK(backlog->fresh.first || backlog->sealed.first || backlog->kept.first);
        recount_list(walk, &backlog->fresh, FRESH, FRESH);
        recount_list(walk, &backlog->sealed, SEALED, SEALED);
        recount_list(walk, &backlog->kept, KEPT, KEPT);
    }
    recount_list(walk, &node->running, RUNNING, RUNNING);
    recount_list(walk, &node->notices, RIPE, RIPE);
}

static void meet_line(struct walk *walk, struct list *line)
{
    uint64_t due = 0;

    FOR_EACH_IN_LINE(flow, line) {
        CHECK(flow->line == line);
        meet(walk, flow->writer->account);
        if (line != &walk->node->line)
            continue;
        CHECK(flow->due >= due);
        due = flow->due;
        walk->in_line++;
    }
}

/* Returns how many batches it has. */
static size_t check_flow(struct walk *walk, struct flow *flow)
{
    recount_list(walk, &flow->batches, RIPE, RIPE);

    struct recount recount = flow->recount;

    flow->recount = (struct recount){0};
    CHECK(!flow->line == (!flow->batches.first || flow->running));
    CHECK(flow->running == recount.running && flow->under_way == recount.under_way);
    CHECK(are_equal(flow->kept, recount.kept) && are_equal(flow->ripe, recount.ripe));
    CHECK(are_equal(flow->stalled, recount.stalled));
    CHECK(!flow->last_placed || batch_at(flow->last_placed)->list == &flow->batches);
    /* Most of an overflow's objects are in no batch. */
    CHECK(flow->writer->slab ? are_equal(flow->pending, recount.pending)
                             : flow->pending.objects >= recount.pending.objects);
    for (int anywhere = 0; anywhere < 2; anywhere++)
        CHECK(!flow->fresh[anywhere] || flow->fresh[anywhere]->state == FRESH);
    return recount.batches;
}

static void check_account(struct walk *walk, struct account *account)
{
    struct amount pending = {0};
    struct amount kept = {0};
    struct amount descendants = {0};

    FOR_EACH_WRITER(writer, account) {
        size_t batches = 0;

        FOR_EACH_FLOW(flow, writer) {
            batches += check_flow(walk, flow);
            amount_add(&pending, flow->pending);
            amount_add(&kept, flow->kept);
        }
        amount_add(&descendants, flow_movable(&writer->flows[DESCENDANTS]));
        CHECK(writer->batches == batches && (batches || !writer->slab));
    }
    CHECK(are_equal(account->pending, pending) && are_equal(account->kept, kept));
    CHECK(are_equal(account->descendants, descendants));
    account->recount.is_met = false;
}

void lull__node_check(struct node *node)
{
    struct walk walk = {.node = node};

    recount_node(&walk);
    meet_line(&walk, &node->line);
    meet_line(&walk, &node->held);
    meet_line(&walk, &node->deferred);
    FOR_EACH(account, walk.accounts, recount.next)
        check_account(&walk, account);
    CHECK(node->batches == walk.batches && node->line_length == walk.in_line);
    CHECK(node->notice_batches == walk.notice_batches && node->delivering == walk.delivering);
}

#else

void lull__node_check(struct node *node)
{
    (void)node;
}

#endif
