/*
 * Protect against scan.
 *
 *     reader                       writer, then scanner
 *     slot = p                     unlink p; retire p
 *     light fence                  receive p; heavy fence
 *     check that *src is still p   read every slot; p is ripe if none holds it
 *
 * The fences pair up: either the scanner sees the slot, or the reader sees the unlink and does not
 * use p. The order on the right matters. An object retired after the fence, or slots read before
 * it, would break the pairing. Every later store to the slot releases and our read acquires, so
 * when we see that a protection has ended, the reader's accesses have too.
 *
 * tests/models/hazptr.pml is a model of this.
 */
#include "scan.h"

#include "kernel-shims/pages.h"
#include "lib/base/counters.h"
#include "lib/base/sanitizer.h"

#include <string.h>

enum {
    MIN_BITS = 9
};

static uintptr_t read_slot(const lull_hazptr *slot)
{
    uintptr_t address = slot_address(slot);

    tsan_acquire(slot);
    return address;
}

void lull__hazards_trim(struct hazards *hazards)
{
    if (hazards->table)
        lull__pages_unmap(hazards->table, hazards->mapped * sizeof(*hazards->table));
    *hazards = (struct hazards){0};
}

/* Make the table empty, with room for so many addresses while it is half full. */
static bool prepare(struct hazards *hazards, size_t room, unsigned node)
{
    unsigned bits = MIN_BITS;

    while ((size_t)1 << bits < 2 * room)
        bits++;

    size_t entries = (size_t)1 << bits;

    if (entries <= hazards->mapped) {
        memset(hazards->table, 0, entries * sizeof(*hazards->table));
    } else {
        lull__hazards_trim(hazards);
        hazards->table = lull__pages_map(entries * sizeof(*hazards->table), node);
        hazards->mapped = hazards->table ? entries : 0;
    }
    hazards->bits = bits;
    return hazards->table;
}

static void count_block(struct census *census, struct block *block, bool protects_nothing)
{
    census->all += block->count / LULL_ABI_HAZPTR_ROW;
    if (protects_nothing && member_is_spare(&block->member) &&
        lull__block_is_unused(&block->member))
        census->prunable += block->count / LULL_ABI_HAZPTR_ROW;
}

/* Returns false if it met more addresses than the table has room for. */
static bool try_to_collect(struct hazards *hazards, struct hazptr *hazptr, unsigned node)
{
    size_t room = 2 * hazards->count;
    struct census census = {0};

    hazards->count = 0;
    hazards->direct = NULL;
    FOR_EACH_MEMBER(struct block, block, &hazptr->blocks) {
        size_t before = hazards->count;

        for (size_t i = 0; i < block->count; i++) {
            uintptr_t address = read_slot(&block->slots[i]);

            if (!address)
                continue;
            if (!hazards->count && !prepare(hazards, room, node)) {
                hazards->direct = hazptr;
                return true;
            }
            if (++hazards->count > (size_t)1 << (hazards->bits - 1))
                return false;
            *hazards_place(hazards, address) = address;
        }
        count_block(&census, block, hazards->count == before);
    }
    lull__roster_tidy(&hazptr->blocks, census, lull__block_is_unused);
    return true;
}

void lull__hazards_collect(struct hazards *hazards, struct hazptr *hazptr, unsigned node)
{
    add_relaxed(&lull__counters[node].of[STAT_SCANS], 1);
    while (!try_to_collect(hazards, hazptr, node))
        continue;
}

bool lull__hazards_search(struct hazptr *hazptr, const void *object)
{
    struct census census = {0};

    FOR_EACH_MEMBER(struct block, block, &hazptr->blocks) {
        uintptr_t any = 0;

        for (size_t i = 0; object && i < block->count; i++) {
            uintptr_t address = read_slot(&block->slots[i]);

            if (address == (uintptr_t)object)
                return true;
            any |= address;
        }
        count_block(&census, block, !any);
    }
    lull__roster_tidy(&hazptr->blocks, census, lull__block_is_unused);
    return false;
}
