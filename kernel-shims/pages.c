#include "pages.h"

#include "keep-errno.h"
#include "topology.h"

#include <sys/mman.h>

void *lull__pages_map(size_t size, unsigned node)
{
    KEEP_ERRNO;
    void *pages = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

    if (pages == MAP_FAILED)
        return NULL;
    lull__topology_prefer(pages, size, node);
    return pages;
}

void lull__pages_unmap(void *pages, size_t size)
{
    KEEP_ERRNO;

    munmap(pages, size);
}
