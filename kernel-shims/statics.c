#include "statics.h"

#include "keep-errno.h"

#include <dlfcn.h>
#include <link.h>
#include <stddef.h>
#include <sys/auxv.h>

/* The loader gives the main program no name. */
static struct code_place place_in(const char *file, uintptr_t base, uintptr_t address)
{
    KEEP_ERRNO;

    if (!file || !*file)
        file = (const char *)getauxval(AT_EXECFN);
    return (struct code_place){file ? file : "?", address - base};
}

/*
 * Not dladdr(), whose lock a dlclose() holds while it waits in a container's destructor. The first
 * way needs glibc 2.35. With the second, a fork can leave the loader's lock held in the child.
 */
#ifdef DLFO_EH_SEGMENT_TYPE

struct code_place lull__code_place(uintptr_t address)
{
    struct dl_find_object object;

    if (_dl_find_object((void *)address, &object))
        return (struct code_place){NULL, address};
    return place_in(object.dlfo_link_map->l_name, object.dlfo_link_map->l_addr, address);
}

#else

static int find_in(struct dl_phdr_info *object, size_t size, void *arg)
{
    struct code_place *place = arg;

    (void)size;
    for (size_t i = 0; i < object->dlpi_phnum && !place->file; i++) {
        const Elf64_Phdr *segment = &object->dlpi_phdr[i];

        if (segment->p_type == PT_LOAD &&
            place->offset - (object->dlpi_addr + segment->p_vaddr) < segment->p_memsz)
            *place = place_in(object->dlpi_name, object->dlpi_addr, place->offset);
    }
    return place->file != NULL;
}

struct code_place lull__code_place(uintptr_t address)
{
    struct code_place place = {NULL, address};

    dl_iterate_phdr(find_in, &place);
    return place;
}

#endif
