/*
 * Handing out slots.
 *
 * A slot is one word, and says itself whether it is free. It belongs for good to one thread's rack.
 * Only that thread takes it, so taking needs no atomic operation, and any thread releases it with
 * one store. The inline code looks in the rack's current row. When that is full we go round the
 * rack to the next row with room, and double the rack if a whole lap found under a quarter of it
 * free. That makes acquiring constant time, amortised, however many slots are held.
 */
#include "slots.h"

#include "lib/registry.h"
#include "lib/sanitizer.h"
#include "lib/thread.h"

enum {
    ROW = LULL_ABI_HAZPTR_ROW
};

/* Written by its thread. */
struct rack {
    struct attachment attachment;
    uint64_t generation;
    struct block *blocks;
    size_t count;        /* of slots in them */
    struct block *block; /* with `index`, the current row */
    size_t index;
    size_t found; /* free slots met on this lap */
};

/* None of these is free, so the inline code calls us. Never written. */
static lull_hazptr no_row[ROW];

LULL_ABI_TLS lull_hazptr *lull_abi_hazptr_row = no_row;

void lull__slots_drop_cache(void)
{
    lull_abi_hazptr_row = no_row;
}

static size_t block_bytes(size_t count)
{
    return sizeof(struct block) + count * sizeof(lull_hazptr);
}

static bool grow(lull_hazptr_domain *domain, struct rack *rack, size_t count)
{
    KEEP_ERRNO;
    int cancel_state;

    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state);
    /* The default domain's allocator needs this lock anyway, and fork handlers can pass it. */
    if (domain == &lull__default_hazptr)
        lull__registry_lock();
    else
        pthread_mutex_lock(&domain->growing);
    struct block *block =
        domain->allocator.allocate(domain->allocator.context, block_bytes(count), ROW_BYTES);

    if (block) {
        struct block *next = load_relaxed(&domain->blocks);

        *block = (struct block){next, rack->blocks, count, count};
        block->count_from_here += next ? next->count_from_here : 0;
        for (size_t i = 0; i < count; i++)
            __atomic_store_n(&block->slots[i].lull_abi_value, LULL_ABI_HAZPTR_FREE,
                             __ATOMIC_RELAXED);
        /* Pairs with the acquire in a scan, which reads the header. */
        store_release(&domain->blocks, block);
    }
    if (domain == &lull__default_hazptr)
        lull__registry_unlock();
    else
        pthread_mutex_unlock(&domain->growing);
    pthread_setcancelstate(cancel_state, NULL);
    if (block) {
        rack->blocks = block;
        rack->count += count;
    }
    return block;
}

/* The index moves first, so that it is within the block wherever a fork cuts in. */
static void move_to(struct rack *rack, struct block *block)
{
    rack->index = 0;
    fence_signals();
    rack->block = block;
}

/* Returns false if the rack is full and cannot grow. */
static bool begin_lap(lull_hazptr_domain *domain, struct rack *rack)
{
    bool crowded = rack->found * 4 <= rack->count;
    bool grew = crowded && (grow(domain, rack, rack->count ? rack->count : ROW));

    rack->found = 0;
    move_to(rack, rack->blocks);
    return grew || !crowded;
}

static lull_hazptr *take_from_row(lull_hazptr *row, size_t *free_slots)
{
    lull_hazptr *slot = NULL;

    for (size_t i = 0; i < ROW && (free_slots || !slot); i++) {
        if (slot_value(&row[i]) != LULL_ABI_HAZPTR_FREE)
            continue;
        slot = slot ? slot : &row[i];
        if (free_slots)
            ++*free_slots;
    }
    if (slot)
        lull_hazptr_reset(slot, NULL);
    return slot;
}

static lull_hazptr *take_from_rack(lull_hazptr_domain *domain, struct rack *rack)
{
    lull_hazptr *slot = rack->block ? take_from_row(rack->block->slots + rack->index, NULL) : NULL;

    /* If the rack cannot grow, one more whole lap settles whether it is really full. */
    for (bool last_lap = false; !slot;) {
        if (rack->block && rack->index + ROW < rack->block->count)
            rack->index += ROW;
        else if (rack->block && rack->block->next_in_rack)
            move_to(rack, rack->block->next_in_rack);
        else if (last_lap)
            return NULL;
        else
            last_lap = !begin_lap(domain, rack);
        if (rack->block)
            slot = take_from_row(rack->block->slots + rack->index, &rack->found);
    }
    return slot;
}

lull_hazptr *lull_hazptr_domain_acquire(lull_hazptr_domain *domain)
{
    if (topology_nodes() > 1)
        lull__thread_rehome();

    struct thread *self = lull__thread_self();
    struct rack *rack = self ? lull__attach(attachment_key(domain, self->node, ROLE_SLOTS),
                                            sizeof(*rack), self->node, NULL, NULL)
                             : NULL;

    if (!rack)
        return NULL;
    if (rack->generation != domain->generation) {
        rack->blocks = rack->block = NULL;
        rack->count = rack->found = 0;
        fence_signals();
        rack->generation = domain->generation;
    }

    lull_hazptr *slot = take_from_rack(domain, rack);

    if (slot && domain == &lull__default_hazptr)
        lull_abi_hazptr_row = rack->block->slots + rack->index;
    return slot;
}

lull_hazptr *lull_abi_hazptr_acquire(void)
{
    return lull_hazptr_domain_acquire(&lull__default_hazptr);
}

int lull_hazptr_domain_acquire_many(lull_hazptr_domain *domain, lull_hazptr **h, size_t n)
{
    size_t got = 0;

    while (got < n &&
           (h[got] = domain == &lull__default_hazptr ? lull_hazptr_acquire()
                                                     : lull_hazptr_domain_acquire(domain)))
        got++;
    if (got == n)
        return 0;
    while (got < n)
        h[got++] = NULL;
    lull_hazptr_release_many(h, n);
    return -ENOMEM;
}

int lull_hazptr_acquire_many(lull_hazptr **h, size_t n)
{
    return lull_hazptr_domain_acquire_many(&lull__default_hazptr, h, n);
}

void lull_hazptr_release_many(lull_hazptr **h, size_t n)
{
    for (size_t i = 0; i < n; i++) {
        if (h[i])
            tsan_release(h[i]);
        lull_hazptr_release(h[i]);
        h[i] = NULL;
    }
}

bool lull__slots_in_use(lull_hazptr_domain *domain)
{
    FOR_EACH(block, load_acquire(&domain->blocks), next)
        for (size_t i = 0; i < block->count; i++)
            if (slot_value(&block->slots[i]) != LULL_ABI_HAZPTR_FREE)
                return true;
    return false;
}

void lull__slots_free(lull_hazptr_domain *domain)
{
    KEEP_ERRNO;

    for (struct block *next, *block = atomic_exchange(&domain->blocks, NULL); block; block = next) {
        next = block->next;
        domain->allocator.deallocate(domain->allocator.context, block, block_bytes(block->count),
                                     ROW_BYTES);
    }
    domain->generation++;
}
