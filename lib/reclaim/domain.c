/*
 * Domains and cohorts are never freed. A destroyed one waits, empty, for the next create of its
 * kind, and keeps its queues and reader records. So destroying one does not have to find the
 * threads that have used it, and nothing that they or the reclaimer point to goes away.
 */
#include "domain.h"

#include "flush.h"
#include "lib/init.h"
#include "lib/log.h"
#include "lib/registry.h"
#include "lib/stall.h"
#include "node.h"

struct domain *_Atomic lull__domains;

/* By kind. Written under the registry lock. */
static struct domain *free_domains[2];

static void add_post(struct domain *domain, struct post *post, unsigned node)
{
    post->domain = domain;
    post->node = node;
    push_shared(&domain->posts, post, next_in_domain);
}

static struct post *post_on(struct domain *domain, unsigned node)
{
    FOR_EACH(post, load_relaxed(&domain->posts), next_in_domain)
        if (post->node == node)
            return post;

    struct post *post = lull__arena_take(sizeof(*post), node);

    if (post)
        add_post(domain, post, node);
    return post;
}

bool lull__bin_add_queue(struct bin *bin, struct queue *queue, unsigned node)
{
    queue->bin = bin;
    queue->node = node;
    queue->post = post_on(bin->domain, node);
    if (!queue->post)
        return false;
    if (is_cohort(bin))
        push_shared(&bin->queues, queue, next_in_cohort);
    push_shared(&bin->domain->queues, queue, next_in_domain);
    push_shared(&lull__nodes[node].queues, queue, next_on_node);
    return true;
}

static void init_bin(struct bin *bin, struct domain *domain)
{
    bin->domain = domain;
    lull__bin_add_queue(bin, &bin->overflow, 0);
}

void lull__domain_enlist(struct domain *domain, enum kind kind)
{
    domain->kind = kind;
    add_post(domain, &domain->first_post, 0);
    init_bin(&domain->bin, domain);
    push_shared(&lull__domains, domain, next);
}

struct domain *lull__domain_create(enum kind kind, size_t size, void (*init)(struct domain *))
{
    lull__init();
    lull__registry_lock();
    struct domain *domain = free_domains[kind];

    if (domain) {
        free_domains[kind] = domain->next_free;
        domain->bin.destroyed = false;
    } else if ((domain = lull__arena_take(size, lull__topology_current()))) {
        init(domain);
        lull__domain_enlist(domain, kind);
    }
    lull__registry_unlock();
    return domain;
}

static struct bin *create_cohort(struct domain *domain, bool may_reuse)
{
    lull__init();
    lull__registry_lock();
    struct bin *cohort = may_reuse ? domain->free_cohorts : NULL;

    if (cohort) {
        domain->free_cohorts = cohort->next_free;
        cohort->destroyed = false;
    } else if ((cohort = lull__arena_take(sizeof(*cohort), lull__topology_current()))) {
        init_bin(cohort, domain);
    }
    add_alone(&domain->cohorts, cohort != NULL);
    lull__registry_unlock();
    return cohort;
}

struct bin *lull__cohort_create(struct domain *domain)
{
    return create_cohort(domain, true);
}

struct bin *lull__cohort_create_unused(struct domain *domain)
{
    return create_cohort(domain, false);
}

void lull__tally_add(struct tally *tally, struct queue *queue)
{
    /* From the back, so that no cursor appears to be ahead of the next. */
    uint64_t done = queue_done(queue);
    uint64_t done_bytes = load_acquire(&queue->done_bytes);
    uint64_t head = load_acquire(&queue->head);
    uint64_t tail = queue_tail(queue);

    tally->reclaimed += done;
    tally->taken += head;
    tally->retired += tail;
    tally->pending_bytes += done < tail ? excess(load_relaxed(&queue->tail_bytes), done_bytes) : 0;
}

struct tally lull__bin_tally(struct bin *bin)
{
    struct tally tally = {0};

    FOR_EACH_QUEUE_IN(queue, bin)
        lull__tally_add(&tally, queue);
    return tally;
}

/* Its own deleters may use a domain while it is destroyed, so look while none of them runs. */
static bool used_by_others(struct domain *domain, bool (*in_use)(struct domain *))
{
    uint64_t reclaimed = lull__bin_tally(&domain->bin).reclaimed;

    return in_use(domain) && lull__bin_tally(&domain->bin).taken == reclaimed;
}

/* Flush until nothing is left, nor being retired by a deleter. */
static bool empty_out(struct bin *bin, bool (*in_use)(struct domain *))
{
    uint64_t moved_at = 0;
    bool stuck = false;

    if (bin->destroyed)
        lull__die("this domain or cohort has already been destroyed; destroy each once");
    for (struct tally before = lull__bin_tally(bin), after;; before = after) {
        /* A flush would wait for an RCU reader. Other uses may yet be ended by a deleter. */
        if (in_use && (bin->domain->kind == KIND_RCU || stuck) &&
            used_by_others(bin->domain, in_use))
            return false;
        lull__flush(bin, "destroy");
        after = lull__bin_tally(bin);
        /* One tally could see a queue before a deleter retires to it, and its own after. */
        if (after.reclaimed == after.retired && lull__bin_tally(bin).retired == after.retired)
            return !in_use || !in_use(bin->domain);

        uint64_t now = clock_now();

        stuck = moved_at && after.reclaimed == before.reclaimed;
        if (stuck) {
            lull__stall_cohort(bin, now - moved_at);
            lull__nap(backoff(now - moved_at, 50 * MICROSECOND));
        } else {
            moved_at = now;
        }
    }
}

bool lull__domain_destroy(struct domain *domain, bool (*in_use)(struct domain *),
                          void (*dismantle)(struct domain *))
{
    if (!empty_out(&domain->bin, in_use))
        return false;
    if (dismantle)
        dismantle(domain);
    lull__registry_lock();
    domain->bin.destroyed = true;
    domain->next_free = free_domains[domain->kind];
    free_domains[domain->kind] = domain;
    lull__registry_unlock();
    return true;
}

void lull__cohort_destroy(struct bin *cohort)
{
    struct domain *domain = cohort->domain;

    empty_out(cohort, NULL);
    lull__registry_lock();
    cohort->destroyed = true;
    cohort->next_free = domain->free_cohorts;
    domain->free_cohorts = cohort;
    store_relaxed(&domain->cohorts, load_relaxed(&domain->cohorts) - 1);
    lull__registry_unlock();
}
