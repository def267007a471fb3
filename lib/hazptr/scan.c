/*
 * Protect against scan.
 *
 *     reader                       writer, then scanner
 *     slot = p                     unlink p; retire p
 *     light fence                  take p from its queue; heavy fence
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

#include "domain.h"
#include "kernel-shims/pages.h"
#include "lib/sanitizer.h"
#include "lib/stats.h"

#include <string.h>

enum {
    MIN_BITS = 9
};

static uintptr_t read_slot(const lull_hazptr *slot)
{
    uintptr_t value = slot_value(slot);

    tsan_acquire(slot);
    return value == LULL_ABI_HAZPTR_FREE ? 0 : value;
}

void lull__hazards_trim(struct hazards *hazards)
{
    if (hazards->table)
        lull__pages_unmap(hazards->table, hazards->mapped * sizeof(*hazards->table));
    *hazards = (struct hazards){0};
}

/* Make the table empty, and at most half full whatever the slots hold. */
static bool prepare(struct hazards *hazards, size_t slots, unsigned node)
{
    unsigned bits = MIN_BITS;

    while ((size_t)1 << bits < 2 * slots)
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

void lull__hazards_collect(struct hazards *hazards, lull_hazptr_domain *domain, unsigned node)
{
    struct block *blocks = load_acquire(&domain->blocks);

    add_relaxed(&lull__counters[node].of[STAT_SCANS], 1);
    hazards->count = 0;
    hazards->direct = NULL;
    FOR_EACH(block, blocks, next) {
        for (size_t i = 0; i < block->count; i++) {
            uintptr_t address = read_slot(&block->slots[i]);

            if (!address)
                continue;
            if (!hazards->count && !prepare(hazards, blocks->count_from_here, node)) {
                hazards->direct = blocks;
                return;
            }
            *hazards_place(hazards, address) = address;
            hazards->count++;
        }
    }
}

bool lull__hazards_search(const struct block *blocks, const void *object)
{
    FOR_EACH(block, blocks, next)
        for (size_t i = 0; object && i < block->count; i++)
            if (read_slot(&block->slots[i]) == (uintptr_t)object)
                return true;
    return false;
}
