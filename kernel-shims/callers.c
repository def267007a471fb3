#include "callers.h"

#include "keep-errno.h"

#include <dlfcn.h>
#include <link.h>
#include <stdatomic.h>
#include <sys/auxv.h>

#ifdef __GLIBC__
#include <execinfo.h>

enum {
    MOST_FRAMES = 20
};

static _Atomic bool can_unwind;

/*
 * Without this index, which -static leaves out, the unwinder has the program's tables only between
 * its first ordinary constructor and its last destructor. At any other time it aborts.
 */
static bool tables_are_indexed(void)
{
    const Elf64_Phdr *segments = (const Elf64_Phdr *)getauxval(AT_PHDR);

    for (size_t i = 0, count = getauxval(AT_PHNUM); segments && i < count; i++)
        if (segments[i].p_type == PT_GNU_EH_FRAME)
            return true;
    return false;
}

void lull__callers_setup(void)
{
    KEEP_ERRNO;
    void *frame;

    can_unwind = tables_are_indexed() && backtrace(&frame, 1) > 0;
}

size_t lull__callers(void *first, void **callers, size_t room)
{
    KEEP_ERRNO;
    void *frames[MOST_FRAMES];
    int depth = can_unwind ? backtrace(frames, MOST_FRAMES) : 0;
    int at = 0;
    size_t count = 1;

    callers[0] = first;
    while (at < depth && frames[at] != first)
        at++;
    while (++at < depth && count < room)
        callers[count++] = frames[at];
    return count;
}

#else

void lull__callers_setup(void) {}

size_t lull__callers(void *first, void **callers, size_t room)
{
    (void)room;
    callers[0] = first;
    return 1;
}

#endif

/* The loader gives the main program no name. */
static struct code_place place_in(const char *file, uintptr_t base, uintptr_t address)
{
    KEEP_ERRNO;

    return (struct code_place){file && *file ? file : (const char *)getauxval(AT_EXECFN),
                               address - base};
}

/* Not dladdr(), whose lock a dlclose() holds while it waits in a container's destructor. */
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
