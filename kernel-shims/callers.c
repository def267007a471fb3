#include "callers.h"

#include "keep-errno.h"

#include <elf.h>
#include <stdatomic.h>
#include <stdbool.h>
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
