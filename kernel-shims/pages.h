/* Memory straight from the kernel, which unlike malloc() is async-signal-safe. */
#ifndef LULL_SHIMS_PAGES_H
#define LULL_SHIMS_PAGES_H

#include <stddef.h>

/* Zeroed pages, on the given node if the kernel allows it, or NULL. */
void *lull__pages_map(size_t size, unsigned node);
void lull__pages_unmap(void *pages, size_t size);

#endif
