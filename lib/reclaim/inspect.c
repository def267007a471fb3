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
    if (part == inspection->parts + MOST_NAMES)
        return;
    if (part == end) {
        memcpy(part->name, name, NAME_SIZE);
        inspection->part_count++;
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

static void add_batch(struct batch *batch, void *arg)
{
    struct inspection *inspection = arg;
    unsigned next = load_relaxed(&batch->next);
    uint64_t age = excess(clock_coarse(), batch->born);
    char name[NAME_SIZE];

    /* Its thread may be filling it. */
    struct amount pending = {__atomic_load_n(&batch->count, __ATOMIC_RELAXED) - batch->counted,
                             __atomic_load_n(&batch->bytes, __ATOMIC_RELAXED)};

    if (!batch->label.flow)
        return;
    if (batch->state == FILLING)
        amount_add(&inspection->pending, pending);
    inspection->age = max_u64(inspection->age, age);
    amount_add(&inspection->kept, batch->kept);
    if (batch->kept.objects)
        inspection->kept_age = max_u64(inspection->kept_age, age);
    if (container_name(batch, name))
        add_to_part(inspection, name, pending);
    if (batch->state == RUNNING && next > batch->counted)
        add_deleter(inspection, lull__running_deleter(batch, next));
}

void lull__inspect(struct inspection *inspection, struct domain *domain, struct patience *patience)
{
    *inspection = (struct inspection){0};
    FOR_EACH_NODE(node) {
        if (!lull__lock_patiently(patience, &node->lock, NODE_LOCK, node_index(node)))
            continue;

        struct backlog *backlog = domain->backlogs[node_index(node)];

        if (backlog) {
            inspection->reclaimed += backlog->reclaimed;
            amount_add(&inspection->pending, backlog->pending);
            lull__for_each_batch(backlog, add_batch, inspection);
        }
        lull__node_unlock(node);
    }
}
