/* The sizes of the blocks that free() takes. */
#ifndef LULL_SHIMS_BLOCKS_H
#define LULL_SHIMS_BLOCKS_H

#include <stddef.h>

/*
 * malloc_usable_size(), if it comes from the same allocator as free(). Otherwise, or if that cannot
 * be established, NULL. The answer holds for the life of the process.
 *
 * Context: also inside malloc() or an early constructor. It allocates nothing, leaves errno and
 *          dlerror() alone, and takes only the lock of dl_iterate_phdr().
 */
size_t (*lull__block_sizer(void))(void *);

#endif
