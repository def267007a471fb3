/*
 * Handing out slots.
 *
 * A slot is one word, and says itself whether it is free. It belongs for good to one thread's rack,
 * which is all the blocks that the thread has in the domain.
 * Only that thread takes it, so taking needs no atomic operation, and any thread releases it with
 * one store. The inline code looks in the rack's current row. When that is full we go round the
 * rack to the next row with room, and double the rack if a whole lap found under a quarter of it
 * free. That makes acquiring constant time, amortised, however many slots are held.
 */
#include "slots.h"

#include "lib/base/align.h"
#include "lib/base/exceptions.h"
#include "lib/base/registry.h"
#include "lib/base/sanitizer.h"
#include "lib/thread/shortcuts.h"

#include <string.h>

enum {
    ROW = LULL_ABI_HAZPTR_ROW,
    LARGEST_BLOCK = 512 /* slots; blocks of this size are surplus, as roster.h has it */
};

/* Written by its thread. */
struct rack {
    struct attachment attachment;
    struct lull_abi_rack inlined;
    struct block *blocks;
    size_t count;        /* of slots in them */
    struct block *block; /* with `index`, the current row */
    size_t index;
    size_t found; /* free slots met on this lap */
};

/* None of these is free, so the inline code calls us. Never written. */
static lull_hazptr no_row[ROW];
static struct lull_abi_rack no_rack = {.row = no_row, .likeliest = no_row};

struct hazptr *lull__handles;

LULL_ABI_TLS struct lull_abi_rack *lull_abi_hazptr_rack = &no_rack;
LULL_ABI_TLS lull_hazptr *lull_abi_hazptr_likeliest = no_row;
LULL_ABI_TLS lull_hazptr *lull_abi_hazptr_row = no_row;

void lull__slots_drop_cache(void)
{
    lull_abi_hazptr_rack = &no_rack;
    lull_abi_hazptr_likeliest = lull_abi_hazptr_row = no_row;
}

static size_t block_bytes(size_t count)
{
    return sizeof(struct block) +
           count * (sizeof(lull_hazptr) + (SETTING(debug) ? sizeof(struct origin) : 0));
}

/* A block is aligned by hand, for the reason in base/align.h. */
static size_t allocated_bytes(size_t count)
{
    return block_bytes(count) + slack_for(ROW_BYTES);
}

static NOINLINE void *allocate(struct hazptr *hazptr, size_t count)
{
    KEEP_ERRNO;
    NO_CANCELLATION;

    pthread_mutex_lock(&hazptr->growing);
    void *memory = hazptr->allocator.allocate(hazptr->allocator.context, allocated_bytes(count),
                                              MALLOC_ALIGNMENT);

    STOP_EXCEPTIONS(allocator);
    pthread_mutex_unlock(&hazptr->growing);
    return memory;
}

static bool add_block(struct hazptr *hazptr, struct rack *rack, size_t count)
{
    void *memory = hazptr->allocator.allocate ? allocate(hazptr, count) : NULL;
    struct block *block = align_up(memory, ROW_BYTES);

    lull__registry_lock();
    if (!hazptr->allocator.allocate)
        block = lull__arena_take(block_bytes(count), lull__topology_current());
    if (block) {
        *block = (struct block){{.owner = lull__thread, .surplus = count == LARGEST_BLOCK},
                                .next_in_domain = hazptr->all,
                                .next_in_rack = rack->blocks,
                                .count = count,
                                .memory = memory};
        for (size_t i = 0; i < count; i++)
            __atomic_store_n(&block->slots[i].lull_abi_value, LULL_ABI_HAZPTR_FREE,
                             __ATOMIC_RELAXED);
        if (SETTING(debug))
            memset(block_origins(block), 0, count * sizeof(struct origin));
        lull__roster_add(&hazptr->blocks, &block->member);
        hazptr->all = rack->blocks = block;
        rack->count += count;
        /* ThreadSanitizer saw the allocation, but will not see a later thread inherit the rack. */
        if (hazptr->allocator.allocate)
            tsan_release(rack);
    }
    lull__registry_unlock();
    return block;
}

/* Double the rack. Returns false if it could not grow at all. */
static bool grow(struct hazptr *hazptr, struct rack *rack)
{
    size_t before = rack->count;
    size_t count = min_u64(before ? before : ROW, LARGEST_BLOCK);

    while (add_block(hazptr, rack, count) && rack->count < 2 * before)
        continue;
    return rack->count > before;
}

/* Wherever a fork cuts in, the rack's block is marked as current, and its index lies within it. */
static void move_to(struct hazptr *hazptr, struct rack *rack, struct block *block)
{
    struct block *left = rack->block;

    rack->index = 0;
    if (block == left)
        return;
    store_relaxed(&block->current, true);
    /* Pairs with the fence in pruning: it sees that we are here, or we see that we must rejoin. */
    if (block->member.surplus)
        fence_full();
    roster_keep(&hazptr->blocks, &block->member);
    fence_signals();
    rack->block = block;
    /* Pairs with lull__block_is_unused(): it sees the slots that we took there. */
    if (left)
        store_release(&left->current, false);
}

/* Returns false if the rack is full and cannot grow. */
static bool begin_lap(struct hazptr *hazptr, struct rack *rack)
{
    bool crowded = rack->found * 4 <= rack->count;
    bool grew = crowded && grow(hazptr, rack);

    rack->found = 0;
    move_to(hazptr, rack, rack->blocks);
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
        slot_store(slot, 0);
    return slot;
}

static lull_hazptr *take_from_rack(struct hazptr *hazptr, struct rack *rack)
{
    lull_hazptr *slot = rack->block ? take_from_row(rack->block->slots + rack->index, NULL) : NULL;

    /* If the rack cannot grow, one more whole lap settles whether it is really full. */
    for (bool last_lap = false; !slot;) {
        if (rack->block && rack->index + ROW < rack->block->count)
            rack->index += ROW;
        else if (rack->block && rack->block->next_in_rack)
            move_to(hazptr, rack, rack->block->next_in_rack);
        else if (last_lap)
            return NULL;
        else
            last_lap = !begin_lap(hazptr, rack);
        if (rack->block)
            slot = take_from_row(rack->block->slots + rack->index, &rack->found);
    }
    return slot;
}

static struct rack *own_rack(struct hazptr *hazptr, struct thread *self)
{
    uint64_t key = attachment_key(hazptr, self->node, ROLE_SLOTS);
    struct rack *rack = attachment_find(self, key);

    if (likely(rack))
        return rack;
    lull__registry_lock();
    if ((rack = lull__arena_take(sizeof(*rack), self->node)))
        attachment_add(&rack->attachment, key);
    lull__registry_unlock();
    return rack;
}

/* A rack passes to a later thread, with any slots that are still held. */
static void note_taker(struct block *block, int tid)
{
    bool is_inherited = false;

    if (present_tid(load_relaxed(&block->taker)) == tid)
        return;
    for (size_t i = 0; i < block->count; i++)
        is_inherited |= slot_address(&block->slots[i]) != 0;
    store_relaxed(&block->is_inherited, is_inherited);
    store_relaxed(&block->taker, tid);
}

lull_hazptr *lull__slots_take(struct hazptr *hazptr, bool by_shortcut, void *caller)
{
    struct thread *self = likely(lull__thread) ? lull__thread : lull__thread_self();
    struct rack *rack = self ? own_rack(hazptr, self) : NULL;

    if (!rack)
        return NULL;
    if (rack->inlined.key != hazptr->key) {
        rack->blocks = rack->block = NULL;
        rack->count = rack->found = 0;
        rack->inlined.row = rack->inlined.likeliest = no_row;
        fence_signals();
        rack->inlined.key = hazptr->key;
    }
    tsan_acquire(rack);
    /* It may have been pruned before we took over from its last thread. */
    if (rack->block)
        roster_keep(&hazptr->blocks, &rack->block->member);

    lull_hazptr *slot = take_from_rack(hazptr, rack);

    if (slot && SETTING(debug))
        lull__origin_note(&block_origins(rack->block)[slot - rack->block->slots], caller, true);
    if (SETTING(debug))
        return slot;
    if (rack->block)
        note_taker(rack->block, load_relaxed(&self->tid));
    /* Even without a slot, or the inline code might take from a block that is no longer current. */
    rack->inlined.row = rack->block ? rack->block->slots + rack->index : no_row;
    rack->inlined.likeliest = slot ? slot : no_row;
    if (rack->block && !hazptr->allocator.allocate) {
        rack->inlined.likeliest_in_tls = &lull_abi_hazptr_likeliest;
        lull_abi_hazptr_rack = &rack->inlined;
        lull_abi_hazptr_likeliest = rack->inlined.likeliest;
        lull_abi_hazptr_row = rack->inlined.row;
    }
    if (by_shortcut)
        lull__shortcut_set(&rack->inlined.key);
    return slot;
}

static bool is_all_free(const struct block *block)
{
    for (size_t i = 0; i < block->count; i++) {
        if (!is_unheld(slot_value(&block->slots[i])))
            return false;
        tsan_acquire(&block->slots[i]);
    }
    return true;
}

bool lull__block_is_unused(struct member *member)
{
    struct block *block = CONTAINER(member, struct block, member);

    return (!load_acquire(&block->current) || member_is_orphan(member)) && is_all_free(block);
}

bool lull__slots_in_use(struct hazptr *hazptr)
{
    FOR_EACH_MEMBER(struct block, block, &hazptr->blocks)
        if (!is_all_free(block))
            return true;
    return false;
}

NOINLINE void lull__slots_free(struct hazptr *hazptr)
{
    KEEP_ERRNO;
    NO_CANCELLATION;

    lull__registry_lock();
    struct block *block = hazptr->all;

    hazptr->all = NULL;
    store_relaxed(&hazptr->blocks.first, NULL);
    hazptr->key = shortcut_next_key(hazptr->key);
    lull__registry_unlock();
    for (struct block *next; block; block = next) {
        next = block->next_in_domain;
        hazptr->allocator.deallocate(hazptr->allocator.context, block->memory,
                                     allocated_bytes(block->count), MALLOC_ALIGNMENT);
        STOP_EXCEPTIONS(allocator);
    }
}

void lull__slots_after_fork(struct hazptr *hazptr)
{
    /* Fork does not wait for this lock, because the user's allocator runs under it. */
    hazptr->growing = (pthread_mutex_t)PTHREAD_MUTEX_INITIALIZER;
    lull__roster_after_fork(&hazptr->blocks);
}
