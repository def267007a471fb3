/*
 * Asking the allocator for a block's size costs a quarter as much as the rest of its retire. So a
 * busy thread measures about one small block in thirty, and counts that one for those that follow.
 * Once it meets a large block it measures them all, until it has met none for a long time.
 */
#include "blocks.h"

#include "kernel-shims/blocks.h"

enum {
    LARGE_BYTES = 1024,
    MEASURED_AFTER_LARGE = 4096
};

LULL_ABI_TLS int lull__blocks_counted;
static LULL_ABI_TLS unsigned left_to_measure, samples;

/* NULL if the allocator cannot be asked. */
static size_t (*size_of_block)(void *);

void lull__blocks_setup(void)
{
    size_of_block = lull__block_sizer();
}

size_t lull__block_measure(void *block, bool busy)
{
    size_t size = size_of_block && block ? size_of_block(block) : 0;

    left_to_measure =
        size >= LARGE_BYTES ? MEASURED_AFTER_LARGE : (unsigned)excess(left_to_measure, 1);
    /* The stride varies, so that it cannot keep step with a pattern of the program's. */
    lull__blocks_counted = busy && !left_to_measure ? (int)(15 + samples++ % 33) : 0;
    return size * (size_t)(1 + lull__blocks_counted);
}
