/*
 * Most hazard pointers protect objects that are still in use, and cost nothing. The ones to name
 * protect objects that have been retired. So the objects that scans have kept go into one hash
 * table, each slot is looked up there, and the slots are summed by their taker in another.
 *
 * Both tables come straight from the kernel, since malloc() may be what is stuck.
 */
#include "holders.h"

#include "kernel-shims/pages.h"

#include <string.h>

enum {
    HOLDER_PLACES = 8192,
    MOST_HOLDERS = HOLDER_PLACES / 2
};

struct kept_object {
    uintptr_t address; /* 0 in a vacant place */
    size_t size;
    bool is_counted;
};

struct search {
    struct domain *domain;
    struct hazptr *hazptr;
    struct sought sought;
    struct patience *patience;
    struct kept_object *table;
    size_t places, count;
};

static uint64_t mix(uint64_t hash, uint64_t word)
{
    return (hash ^ word) * UINT64_C(0x9e3779b97f4a7c15) >> 20;
}

static struct kept_object *place_of(const struct search *search, uintptr_t address)
{
    size_t at = mix(0, address) % search->places;

    while (search->table[at].address && search->table[at].address != address)
        at = (at + 1) % search->places;
    return &search->table[at];
}

/* Until there is a table this only counts. */
static void add_object(struct search *search, const void *object, size_t size)
{
    if (++search->count <= search->places / 2)
        *place_of(search, (uintptr_t)object) = (struct kept_object){(uintptr_t)object, size, false};
}

static void add_batch(struct batch *batch, void *arg)
{
    struct search *search = arg;
    const struct cohort *cohort = search->sought.cohort;

    if (!batch->kept.objects || load_relaxed(&batch->label.cohort->hazptr) != search->hazptr ||
        (cohort && !cohort_has(cohort, batch)))
        return;
    for (unsigned i = batch->ripe; i < batch->count; i++)
        add_object(search, batch->entries[i].object, batch->entries[i].size);
}

static void add_domain(struct search *search, struct domain *domain, struct node *node)
{
    if (domain->backlogs[node_index(node)])
        lull__for_each_batch(domain->backlogs[node_index(node)], add_batch, search);
}

/* A scan moves entries about under the pass lock alone. Handles reach into the domains of maps. */
static void add_node(struct search *search, struct node *node)
{
    if (!lull__lock_patiently(search->patience, &node->pass_lock, PASS_LOCK, node_index(node)))
        return;
    if (lull__lock_patiently(search->patience, &node->lock, NODE_LOCK, node_index(node))) {
        add_domain(search, search->domain, node);
        if (search->domain->hazptr == lull__handles)
            FOR_EACH(domain, load_acquire(&lull__domains), next)
                if (domain->rcu)
                    add_domain(search, domain, node);
        lull__node_unlock(node);
    }
    node_unlock_pass(node);
}

static void add_objects(struct search *search)
{
    search->count = 0;
    if (search->sought.object)
        add_object(search, search->sought.object, 0);
    else
        FOR_EACH_NODE(node)
            add_node(search, node);
}

static void find_kept(struct search *search)
{
    add_objects(search);
    if (!search->count)
        return;

    /* With room for those that come meanwhile. */
    size_t places = 4 * search->count + 256;

    if ((search->table = lull__pages_map(places * sizeof(*search->table), 0))) {
        search->places = places;
        add_objects(search);
    }
}

static struct holder holder_of(const struct block *block, size_t index)
{
    if (SETTING(debug))
        return (struct holder){.taker = lull__origin_read(&block_origins(block)[index])};
    return (struct holder){.taker.tid = load_relaxed(&block->taker),
                           .has_ended_too = load_relaxed(&block->is_inherited)};
}

static bool is_same(const struct holder *a, const struct holder *b)
{
    return a->has_ended_too == b->has_ended_too && !memcmp(&a->taker, &b->taker, sizeof(a->taker));
}

/* The sum for a holder, or NULL if there is no room for another. */
static struct holder *sum_for(struct holders *holders, const struct holder *one)
{
    uint64_t hash = mix(0, (uint64_t)one->taker.tid);

    if (!holders->all && !(holders->all = lull__pages_map(HOLDER_PLACES * sizeof(*one), 0)))
        return NULL;
    for (size_t i = 0; i < ORIGIN_CALLERS; i++)
        hash = mix(hash, (uintptr_t)one->taker.callers[i]);
    for (;; hash++) {
        struct holder *sum = &holders->all[hash % HOLDER_PLACES];

        if (sum->hazptrs && is_same(sum, one))
            return sum;
        if (sum->hazptrs)
            continue;
        if (holders->count == MOST_HOLDERS)
            return NULL;
        holders->count++;
        *sum = *one;
        return sum;
    }
}

static void add_block(struct holders *holders, const struct search *search, struct block *block)
{
    for (size_t i = 0; i < block->count; i++) {
        uintptr_t address = slot_address(&block->slots[i]);

        if (!address)
            continue;

        struct holder one = holder_of(block, i);
        struct holder *sum = sum_for(holders, &one);
        struct kept_object *kept = search->table ? place_of(search, address) : NULL;

        holders->hazptrs++;
        if (sum)
            sum->hazptrs++;
        if (sum && kept && kept->address && !kept->is_counted) {
            amount_add(&sum->kept, (struct amount){1, kept->size});
            kept->is_counted = true;
        }
    }
}

static struct holder *with_same_callers(struct holder *first, struct holder *end,
                                        const struct holder *one)
{
    while (first < end &&
           (first->taker.forks != one->taker.forks ||
            memcmp(first->taker.callers, one->taker.callers, sizeof(one->taker.callers)) != 0))
        first++;
    return first;
}

/*
 * Move the sums to the front of their table. Those of ended threads go first, and are joined where
 * their callers are the same, or one line that many short threads have run would seem small.
 */
static void make_list(struct holders *holders)
{
    struct holder *all = holders->all;
    struct holder *ended = all; /* the end of those, and of all so far */
    struct holder *end = all;

    for (size_t from = 0, left = holders->count; left; from++) {
        struct holder one = all[from];

        if (!one.hazptrs)
            continue;
        left--;
        if (!lull__thread_gone(present_tid(one.taker.tid))) {
            *end++ = one;
            continue;
        }

        struct holder *same = with_same_callers(all, ended, &one);

        if (same == ended) {
            *end++ = *ended;
            *ended++ = one;
            continue;
        }
        same->has_ended_too = true;
        same->hazptrs += one.hazptrs;
        amount_add(&same->kept, one.kept);
        holders->count--;
    }
}

struct holders lull__holders_find(struct domain *domain, struct sought sought,
                                  struct patience *patience)
{
    KEEP_ERRNO;
    struct hazptr *hazptr = domain->hazptr ? domain->hazptr : lull__handles;
    struct search search = {
        .domain = domain, .hazptr = hazptr, .sought = sought, .patience = patience};
    struct holders holders = {0};

    find_kept(&search);
    /* The lock keeps a destroy from freeing the blocks. */
    if (lull__registry_lock_patiently(patience)) {
        FOR_EACH_MEMBER(struct block, block, &hazptr->blocks)
            add_block(&holders, &search, block);
        lull__registry_unlock_ungated();
    }
    if (search.table)
        lull__pages_unmap(search.table, search.places * sizeof(*search.table));
    make_list(&holders);
    return holders;
}

static bool holds_more(const struct holder *a, const struct holder *b)
{
    return is_more(a->kept, b->kept) || (!is_more(b->kept, a->kept) && a->hazptrs > b->hazptrs);
}

bool lull__holders_next(struct holders *holders, struct holder *holder)
{
    struct holder *most = holders->all;

    if (!holders->count)
        return false;
    for (size_t i = 1; i < holders->count; i++)
        if (holds_more(&holders->all[i], most))
            most = &holders->all[i];
    *holder = *most;
    *most = holders->all[--holders->count];
    holders->hazptrs -= holder->hazptrs;
    return true;
}

void lull__holders_free(struct holders *holders)
{
    if (holders->all)
        lull__pages_unmap(holders->all, HOLDER_PLACES * sizeof(*holders->all));
}
