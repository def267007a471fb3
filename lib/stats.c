#include "stats.h"

#include "init.h"
#include "log.h"
#include "rcu/domain.h"
#include "reclaim/node.h"

#include <lull/runtime.h>

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

struct counters lull__counters[MAX_NODES];

static bool holds_notices(const struct queue *queue)
{
    struct domain *domain = queue->bin->domain;

    return domain->kind == KIND_RCU && queue->bin == load_relaxed(&rcu_of(domain)->notices);
}

static void add_node(lull_stats *stats, unsigned node)
{
    const _Atomic uint64_t *counter = lull__counters[node].of;
    struct tally tally = {0};

    FOR_EACH(queue, load_acquire(&lull__nodes[node].queues), next_on_node)
        if (!holds_notices(queue))
            lull__tally_add(&tally, queue);
    stats->retired += tally.retired;
    stats->reclaimed += tally.reclaimed;
    stats->pending += tally.retired - tally.reclaimed;
    stats->pending_bytes += tally.pending_bytes;
    stats->grace_periods += load_relaxed(&counter[STAT_GRACE_PERIODS]);
    stats->heavy_fences += load_relaxed(&counter[STAT_HEAVY_FENCES]);
    stats->scans += load_relaxed(&counter[STAT_SCANS]);
    stats->throttled_ns += load_relaxed(&counter[STAT_THROTTLED_NS]);
    stats->stalls += load_relaxed(&counter[STAT_STALLS]);
}

int lull_stats_get(lull_stats *stats, size_t size, int node)
{
    lull_stats sum = {0};
    bool found = false;

    lull__init();
    lull__init_topology();
    for (unsigned i = 0; i < topology_nodes(); i++) {
        if (node == LULL_ALL_NODES || node == lull__topology_id(i)) {
            add_node(&sum, i);
            found = true;
        }
    }
    memset(stats, 0, size);
    memcpy(stats, &sum, min_u64(size, sizeof(sum)));
    return found ? 0 : -ENOENT;
}

static void print(const char *title, int node)
{
    lull_stats s;

    lull_stats_get(&s, sizeof(s), node);
    lull__log("%s: retired=%" PRIu64 " reclaimed=%" PRIu64 " pending=%" PRIu64
              " pending_bytes=%" PRIu64 " grace_periods=%" PRIu64 " heavy_fences=%" PRIu64
              " scans=%" PRIu64 " throttled_ns=%" PRIu64 " stalls=%" PRIu64,
              title, s.retired, s.reclaimed, s.pending, s.pending_bytes, s.grace_periods,
              s.heavy_fences, s.scans, s.throttled_ns, s.stalls);
}

void lull__stats_print(void)
{
    char title[24];

    print("total", LULL_ALL_NODES);
    for (unsigned i = 0; topology_nodes() > 1 && i < topology_nodes(); i++) {
        snprintf(title, sizeof(title), "node %d", lull__topology_id(i));
        print(title, lull__topology_id(i));
    }
}
