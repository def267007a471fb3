#include "stats.h"

#include "domains.h"
#include "init.h"
#include "lib/base/counters.h"
#include "lib/base/log.h"
#include "lib/rcu/oldest.h"
#include "lib/reclaim/inspect.h"
#include "lib/reclaim/outbox.h"
#include "lib/thread/waits.h"

#include <lull/runtime.h>

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

static struct amount amount_of(const struct total *total)
{
    return (struct amount){load_acquire(&total->objects), load_acquire(&total->bytes)};
}

static void add_node(lull_stats *stats, unsigned node)
{
    const _Atomic uint64_t *counter = lull__counters[node].of;
    /* This first, so that nothing seems to have been reclaimed before it was retired. */
    struct amount reclaimed = amount_of(&lull__nodes[node].reclaimed);
    struct amount retired = amount_of(&lull__nodes[node].retired);

    FOR_EACH(outbox, load_acquire(&lull__nodes[node].every_outbox), next_on_node)
        amount_add(&retired, amount_of(&outbox->retired));
    stats->retired += retired.objects;
    stats->reclaimed += reclaimed.objects;
    stats->pending += retired.objects - reclaimed.objects;
    stats->pending_bytes += retired.bytes - reclaimed.bytes;
    stats->grace_periods += load_relaxed(&counter[STAT_GRACE_PERIODS]);
    stats->heavy_fences += load_relaxed(&counter[STAT_HEAVY_FENCES]);
    stats->scans += load_relaxed(&counter[STAT_SCANS]);
    stats->throttled_ns += load_relaxed(&counter[STAT_THROTTLED_NS]);
    stats->stalls += load_relaxed(&counter[STAT_STALLS]);
}

static void copy_out(void *to, size_t size, const void *from, size_t known)
{
    memset(to, 0, size);
    memcpy(to, from, min_u64(size, known));
}

int lull_stats_get(lull_stats *stats, size_t size, int node)
{
    lull_stats sum = {0};
    bool found = false;

    lull__init_for(SET_UP);
    for (unsigned i = 0; i < topology_nodes(); i++) {
        if (node == LULL_ALL_NODES || node == lull__topology_id(i)) {
            add_node(&sum, i);
            found = true;
        }
    }
    copy_out(stats, size, &sum, sizeof(sum));
    return found ? 0 : -ENOENT;
}

static lull_domain_stats stats_of(struct domain *domain)
{
    struct inspection seen;
    uint64_t waiting = 0;

    lull__init_for(SET_UP);
    lull__inspect(&seen, domain, NULL);
    FOR_EACH(thread, load_acquire(&lull__all_threads), next)
        waiting += wait_of(thread).domain == domain;
    return (lull_domain_stats){.reclaimed = seen.reclaimed,
                               .pending = seen.pending.objects,
                               .pending_bytes = seen.pending.bytes,
                               .oldest_pending_ns = seen.age,
                               .kept = seen.kept.objects,
                               .kept_bytes = seen.kept.bytes,
                               .oldest_reader_ns = seen.kept_age,
                               .waiting_threads = waiting};
}

void lull_rcu_domain_stats(lull_rcu_domain *domain, lull_domain_stats *stats, size_t size)
{
    lull_domain_stats all = stats_of(&domain->base);
    struct open_section oldest = {0};

    all.readers = lull__oldest_sections(&domain->rcu, &oldest, 1);
    all.oldest_reader_ns = max_u64(all.oldest_reader_ns, oldest.age);
    copy_out(stats, size, &all, sizeof(all));
}

void lull_hazptr_domain_stats(lull_hazptr_domain *domain, lull_domain_stats *stats, size_t size)
{
    lull_domain_stats all = stats_of(&domain->base);

    FOR_EACH_MEMBER(struct block, block, &domain->hazptr.blocks)
        for (size_t i = 0; i < block->count; i++)
            all.readers += slot_address(&block->slots[i]) != 0;
    copy_out(stats, size, &all, sizeof(all));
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
