/* The dynamic section of an object that dl_iterate_phdr() reports. */
#ifndef LULL_SHIMS_DYNAMIC_SECTION_H
#define LULL_SHIMS_DYNAMIC_SECTION_H

#include <link.h>
#include <stddef.h>
#include <stdint.h>

/* The value of an entry, or 0. */
static inline uintptr_t dynamic_value(const struct dl_phdr_info *object, int tag)
{
    for (size_t i = 0; i < object->dlpi_phnum; i++) {
        if (object->dlpi_phdr[i].p_type != PT_DYNAMIC)
            continue;
        for (const Elf64_Dyn *entry = (void *)(object->dlpi_addr + object->dlpi_phdr[i].p_vaddr);
             entry->d_tag != DT_NULL; entry++)
            if (entry->d_tag == tag)
                return entry->d_un.d_val;
    }
    return 0;
}

/* What an entry points to, or NULL. Some loaders have added the object's base to it, some not. */
static inline const void *dynamic_table(const struct dl_phdr_info *object, int tag)
{
    uintptr_t address = dynamic_value(object, tag);

    if (!address)
        return NULL;
    for (size_t i = 0; i < object->dlpi_phnum; i++) {
        const Elf64_Phdr *segment = &object->dlpi_phdr[i];

        if (segment->p_type == PT_LOAD &&
            address - (object->dlpi_addr + segment->p_vaddr) < segment->p_memsz)
            return (const void *)address;
    }
    return (const void *)(object->dlpi_addr + address);
}

#endif
