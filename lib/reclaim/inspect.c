#include "inspect.h"

#include "outbox.h"

#include <string.h>

void lull__for_each_batch(struct backlog *backlog, void (*visit)(struct batch *batch, void *arg),
                          void *arg)
{
    struct domain *domain = backlog->domain;
    struct list *unripe[] = {&backlog->fresh, &backlog->sealed, &backlog->kept};

    CHECK(node_is_locked(backlog->node));
    for (size_t i = 0; i < LENGTH_OF(unripe); i++)
        FOR_EACH_BATCH(batch, unripe[i])
            visit(batch, arg);
    FOR_EACH_IN(struct batch, batch, &domain->ripe[node_index(backlog->node)], in_domain)
        visit(batch, arg);
    FOR_EACH_IN(struct outbox, outbox, &backlog->node->outboxes, link)
        FOR_EACH_BATCH(batch, &outbox->batches)
            if (batch->state == FILLING && batch->label.cohort->domain == domain)
                visit(batch, arg);
}

/* A domain's own cohort has the domain's name, which does not count here. */
static bool container_name(const struct batch *batch, char name[NAME_SIZE])
{
    name[0] = '\0';
    return !is_whole(batch->label.cohort) && name_get(&batch->label.cohort->name, name);
}

static void add_to_part(struct inspection *inspection, const char name[NAME_SIZE],
                        struct amount amount)
{
    struct named_part *part = inspection->parts;
    struct named_part *end = part + inspection->part_count;

    while (part < end && strcmp(part->name, name) != 0)
        part++;
    if (part == end) {
        /* If need be it takes the place of the smallest. */
        inspection->has_more_parts |= inspection->part_count == MOST_NAMES;
        inspection->part_count += inspection->part_count < MOST_NAMES;
        part = &inspection->parts[inspection->part_count - 1];
        part->pending = (struct amount){0};
        memcpy(part->name, name, strlen(name) + 1);
    }
    amount_add(&part->pending, amount);
    for (; part > inspection->parts && is_more(part->pending, part[-1].pending); part--) {
        struct named_part larger = *part;

        *part = part[-1];
        part[-1] = larger;
    }
}

struct running_deleter lull__running_deleter(const struct batch *batch, unsigned next)
{
    struct running_deleter deleter = {batch->run.tid, batch->entries[next - 1].deleter,
                                      excess(clock_now(), batch->run.began_at), ""};

    container_name(batch, deleter.name);
    return deleter;
}

static void add_deleter(struct inspection *inspection, struct running_deleter one)
{
    size_t at = min_u64(inspection->deleter_count++, MOST_DELETERS);

    for (; at && one.age > inspection->deleters[at - 1].age; at--)
        if (at < MOST_DELETERS)
            inspection->deleters[at] = inspection->deleters[at - 1];
    if (at < MOST_DELETERS)
        inspection->deleters[at] = one;
}

/* A thread runs the deleters of a lent batch in its retires. It has not answered a recall. */
static bool is_stuck_in_retire(const struct batch *batch)
{
    if (batch->state != EMPTYING)
        return false;

    struct outbox *outbox = CONTAINER(batch->list, struct outbox, batches);

    return outbox->recalled && load_relaxed(&outbox->busy);
}

/* Its thread may be filling it. */
static struct amount pending_in(const struct batch *batch)
{
    if (batch->state != FILLING)
        return (struct amount){batch->count - batch->counted, batch->bytes};
    return (struct amount){__atomic_load_n(&batch->count, __ATOMIC_RELAXED),
                           __atomic_load_n(&batch->bytes, __ATOMIC_RELAXED)};
}

static void add_if_in_deleter(struct inspection *inspection, const struct batch *batch)
{
    unsigned next =
        batch->state == RUNNING || is_stuck_in_retire(batch) ? load_relaxed(&batch->next) : 0;

    if (next > batch->counted)
        add_deleter(inspection, lull__running_deleter(batch, next));
}

static void add_batch(struct batch *batch, void *arg)
{
    struct inspection *inspection = arg;
    uint64_t age = excess(inspection->at, batch->born);
    char name[NAME_SIZE];

    if (!batch->label.flow)
        return;
    if (batch->state == FILLING)
        amount_add(&inspection->pending, pending_in(batch));
    inspection->age = max_u64(inspection->age, age);
    amount_add(&inspection->kept, batch->kept);
    if (batch->kept.objects)
        inspection->kept_age = max_u64(inspection->kept_age, age);
    if (container_name(batch, name))
        add_to_part(inspection, name, pending_in(batch));
    add_if_in_deleter(inspection, batch);
}

static void add_backlog(struct inspection *inspection, struct backlog *backlog, bool walks)
{
    inspection->reclaimed += backlog->reclaimed - backlog->reclaimed_by_earlier;
    amount_add(&inspection->pending, backlog->pending);
    if (walks) {
        lull__for_each_batch(backlog, add_batch, inspection);
        return;
    }
    FOR_EACH_BATCH(batch, &backlog->node->running)
        if (batch->label.flow && batch->label.cohort->domain == backlog->domain)
            add_if_in_deleter(inspection, batch);
}

static void inspect(struct inspection *inspection, struct domain *domain, struct patience *patience,
                    bool walks)
{
    *inspection = (struct inspection){.at = clock_coarse()};
    FOR_EACH_NODE(node) {
        if (!lull__lock_patiently(patience, &node->lock, NODE_LOCK, node_index(node)))
            continue;
        if (domain->backlogs[node_index(node)])
            add_backlog(inspection, domain->backlogs[node_index(node)], walks);
        lull__node_unlock(node);
    }
}

void lull__inspect(struct inspection *inspection, struct domain *domain, struct patience *patience)
{
    inspect(inspection, domain, patience, true);
}

void lull__inspect_briefly(struct inspection *inspection, struct domain *domain)
{
    inspect(inspection, domain, NULL, load_relaxed(&domain->has_named_cohort));
}
