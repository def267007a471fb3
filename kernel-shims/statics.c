#include "statics.h"

#include <link.h>
#include <stdint.h>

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
