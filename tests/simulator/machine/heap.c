/*
 * The guest's stacks, pages and malloc() all come from one static array, so that addresses are the
 * same in every run of a seed. None is used twice, so every use after free is seen for what it is.
 */
#include "heap.h"

#include "guest.h"
#include "kernel-shims/blocks.h"
#include "kernel-shims/pages.h"
#include "scheduler.h"
#include "shadow.h"
#include "trace.h"

#include <stdlib.h>
#include <string.h>

enum {
    PAGE = 4096,
    JUNK = 0xa5,
};

static _Alignas(PAGE) char heap[1 << 30];
static size_t used, mapped;
static unsigned pages_refused;

void *heap_take(size_t alignment, size_t size)
{
    size_t start = (used + alignment - 1) / alignment * alignment;

    if (size > sizeof(heap) - start)
        sim_fail("the run has used all of its %zu MiB", sizeof(heap) >> 20);
    used = start + size;
    return heap + start;
}

bool heap_has(const void *address)
{
    return (uintptr_t)address - (uintptr_t)heap < sizeof(heap);
}

/* The size goes in the word before the block. */
static void *allocate(size_t alignment, size_t size, int fill, const void *instruction)
{
    heap_take(sizeof(size), sizeof(size));

    size_t *block = heap_take(alignment < 16 ? 16 : alignment, size);

    block[-1] = size;
    shadow_access(block, size, PLAIN_WRITE, instruction);
    return memset(block, fill, size);
}

static void give_back(void *memory, size_t size, const void *instruction)
{
    step(instruction);
    trace((struct event){.kind = EVENT_FREE, .address = memory});
    shadow_access(memory, size, FREEING, instruction);
}

GUEST(void *, malloc, size_t size)
{
    return allocate(1, size, JUNK, CALLER);
}

GUEST(void *, calloc, size_t count, size_t size)
{
    return allocate(1, count * size, 0, CALLER);
}

GUEST(void *, aligned_alloc, size_t alignment, size_t size)
{
    return allocate(alignment, size, JUNK, CALLER);
}

GUEST(int, posix_memalign, void **memory, size_t alignment, size_t size)
{
    *memory = allocate(alignment, size, JUNK, CALLER);
    return 0;
}

static size_t size_of_block(void *memory)
{
    return ((size_t *)memory)[-1];
}

GUEST(void, free, void *memory)
{
    if (memory)
        give_back(memory, size_of_block(memory), CALLER);
}

size_t (*lull__block_sizer(void))(void *)
{
    return size_of_block;
}

void sim_refuse_pages(unsigned percent)
{
    pages_refused = percent;
}

void *lull__pages_map(size_t size, unsigned node)
{
    (void)node;
    step(CALLER);
    if (sim_dice(100) < pages_refused)
        return NULL;
    mapped += size;
    return heap_take(PAGE, size);
}

void lull__pages_unmap(void *pages, size_t size)
{
    give_back(pages, size, CALLER);
    mapped -= size;
}

size_t sim_bytes_mapped(void)
{
    return mapped;
}
