#include "account.h"

#include "node.h"

_Static_assert(sizeof(struct writer) <= SMALLEST_BLOCK, "a writer comes from the pool");

struct account *lull__account_get(struct domain *domain, struct node *node)
{
    struct thread *self = likely(lull__thread) ? lull__thread : lull__thread_self();
    uint64_t key = attachment_key(domain, node_index(node), ROLE_ACCOUNT);
    struct account *account = self ? attachment_find(self, key) : NULL;

    CHECK(lull__holds_no_lock());
    if (likely(account) || !self)
        return account;
    lull__registry_lock();
    if ((account = lull__arena_take(sizeof(*account), node_index(node)))) {
        account->node = node;
        account->domain = domain;
        account->thread = self;
        attachment_add(&account->attachment, key);
    }
    lull__registry_unlock();
    return account;
}

static void add_writer(struct account *account, struct writer *writer)
{
    writer->account = account;
    FOR_EACH_FLOW(flow, writer)
        flow->writer = writer;
    list_append(&account->writers, &writer->link);
    account->newest_writer = writer;
}

void lull__account_share(struct account *account, struct writer *writer, struct domain *domain)
{
    account->node = &lull__nodes[0];
    account->domain = domain;
    add_writer(account, writer);
}

struct writer *lull__writer_get(struct account *account)
{
    struct node *node = account->node;
    struct writer *writer = own_writer(account);

    CHECK(node_is_locked(node));
    if (!writer && (writer = lull__pool_take(&node->pool, 0, node_index(node)))) {
        *writer = (struct writer){.slab = writer->slab, .tid = lull__thread_id()};
        add_writer(account, writer);
    }
    return writer;
}

void lull__writer_release(struct writer *writer)
{
    struct account *account = writer->account;

    CHECK(node_is_locked(account->node));
    if (writer->batches || !writer->slab)
        return;
    list_remove(&account->writers, &writer->link);
    if (account->newest_writer == writer)
        account->newest_writer = NULL;
    lull__pool_give_back(&account->node->pool, writer);
}

static struct node *locked_node_of(const struct flow *flow)
{
    struct node *node = flow->writer->account->node;

    CHECK(node_is_locked(node));
    return node;
}

static void note_move(struct flow *flow)
{
    flow->moved_at = locked_node_of(flow)->clock.elapsed;
    flow->given_up = false;
}

void lull__flow_count_batch(struct flow *flow, enum batch_state from, enum batch_state to)
{
    bool was_idle = !flow->under_way;

    flow->writer->batches += (size_t)((to != UNUSED) - (from != UNUSED));
    flow->running += (unsigned)(is_running(to) - is_running(from));
    flow->under_way += (unsigned)(is_under_way(flow, to) - is_under_way(flow, from));
    if (was_idle && flow->under_way)
        note_move(flow);
}

/* Unsigned sums wrap, so this also takes away. */
static void count(struct flow *flow, struct amount pending, struct amount kept)
{
    struct account *account = flow->writer->account;

    CHECK(node_is_locked(account->node));
    amount_add(&flow->pending, pending);
    amount_add(&flow->kept, kept);
    amount_add(&account->pending, pending);
    amount_add(&account->kept, kept);
    if (kind_of(flow) == DESCENDANTS)
        amount_add(&account->descendants, amount_less(pending, kept));
}

static const struct amount nothing;

void lull__flow_charge(struct flow *flow, struct amount amount)
{
    count(flow, amount, nothing);
}

void lull__flow_discharge(struct flow *flow, struct amount amount)
{
    count(flow, amount_less(nothing, amount), nothing);
}

void lull__flow_count_kept(struct flow *flow, struct amount before, struct amount after)
{
    count(flow, nothing, amount_less(after, before));
    if (after.objects > before.objects)
        note_move(flow);
}

void lull__flow_count_ripe(struct flow *flow, struct amount before, struct amount after)
{
    if (!flow->ripe.objects)
        flow->ripe_since = locked_node_of(flow)->clock.elapsed;
    amount_add(&flow->ripe, amount_less(after, before));
}

void lull__flow_count_stalled(struct flow *flow, struct amount before, struct amount after)
{
    CHECK(node_is_locked(flow->writer->account->node) && kind_of(flow) == DESCENDANTS);
    amount_add(&flow->stalled, amount_less(after, before));
    amount_take(&flow->writer->account->descendants, amount_less(after, before));
}

void lull__flow_progress(struct flow *flow, uint64_t returned, uint64_t freed, uint64_t children)
{
    struct account *account = flow->writer->account;

    account->progress += (int64_t)freed - (int64_t)children;
    account->own_freed += kind_of(flow) == DESCENDANTS ? 0 : freed;
    if (returned <= (kind_of(flow) == DESCENDANTS ? children : 0))
        return;
    if (lull__flow_is_stalled(flow))
        account->resumed_at[kind_of(flow)] = account->node->clock.elapsed;
    note_move(flow);
}

/* Of the time since `from`, how much it has spent in the line while others had their turns. */
static uint64_t time_queued(const struct flow *flow, uint64_t from)
{
    struct node *node = locked_node_of(flow);

    return flow->line == &node->line ? excess(node->line_moved_at, max_u64(from, flow->joined_at))
                                     : 0;
}

void lull__flow_leave_line(struct flow *flow)
{
    flow->moved_at += time_queued(flow, flow->moved_at);
}

uint64_t lull__flow_still_for(const struct flow *flow, uint64_t since)
{
    uint64_t from = max_u64(since, flow->moved_at);

    return locked_node_of(flow)->clock.elapsed - from - time_queued(flow, from);
}

bool lull__flow_is_stalled(const struct flow *flow)
{
    return flow->under_way &&
           (flow->given_up || lull__flow_still_for(flow, 0) >= SETTING(stall_timeout));
}

void lull__flow_give_up(struct flow *flow)
{
    CHECK(node_is_locked(flow->writer->account->node));
    flow->given_up = true;
}
