#include "statics.h"

#include <dlfcn.h>
#include <link.h>
#include <stdint.h>

/* From glibc 2.35. Before that, a fork can leave the lock of dl_iterate_phdr() held in the child.
 */
#ifdef DLFO_EH_SEGMENT_TYPE

bool lull__is_static(const void *address)
{
    struct dl_find_object object;

    return !_dl_find_object((void *)address, &object);
}

#else

static int contains(struct dl_phdr_info *object, size_t size, void *address)
{
    (void)size;
    for (size_t i = 0; i < object->dlpi_phnum; i++) {
        const Elf64_Phdr *segment = &object->dlpi_phdr[i];

        if (segment->p_type == PT_LOAD &&
            (uintptr_t)address - (object->dlpi_addr + segment->p_vaddr) < segment->p_memsz)
            return 1;
    }
    return 0;
}

bool lull__is_static(const void *address)
{
    return dl_iterate_phdr(contains, (void *)address);
}

#endif
