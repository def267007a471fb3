/*
 * A replacement malloc that never reuses memory, and whose blocks libc would misread. It has a
 * malloc_usable_size() only with -DSIZED. With -DFORWARDING it only wraps glibc's malloc and free.
 */
#include <malloc.h>
#include <stdlib.h>
#include <string.h>

#ifdef FORWARDING

void *__libc_malloc(size_t size);
void __libc_free(void *ptr);

void *malloc(size_t size)
{
    return __libc_malloc(size);
}

void free(void *ptr)
{
    __libc_free(ptr);
}

#else

struct header {
    _Alignas(16) size_t size;
    size_t zero; /* where glibc has the size */
};

static struct header heap[1 << 18];
static size_t used;

static void *allocate(size_t size)
{
    struct header *header = &heap[used];

    used += 2 + size / sizeof(*header);
    if (used > sizeof(heap) / sizeof(*heap))
        abort();
    header->size = size;
    return header + 1;
}

static size_t size_of(const void *block)
{
    return block ? ((const struct header *)block)[-1].size : 0;
}

void *malloc(size_t size)
{
    return allocate(size);
}

void *calloc(size_t nmemb, size_t size)
{
    return allocate(nmemb * size);
}

void *realloc(void *ptr, size_t size)
{
    void *block = allocate(size);

    return ptr ? memcpy(block, ptr, size < size_of(ptr) ? size : size_of(ptr)) : block;
}

void free(void *ptr)
{
    (void)ptr;
}

#ifdef SIZED
size_t malloc_usable_size(void *ptr)
{
    return size_of(ptr);
}
#endif

#endif
