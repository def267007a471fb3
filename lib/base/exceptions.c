#include "exceptions.h"

#include "kernel-shims/descriptors.h"

#include <string.h>

/* The log callback is passed over: it may be what threw, or need the lock that is held. */
static _Unwind_Reason_Code stop(_Unwind_Action actions, const char *line)
{
    if (!(actions & _UA_SEARCH_PHASE))
        return _URC_CONTINUE_UNWIND;
    lull__stderr_write(line, strlen(line));
    return _URC_FATAL_PHASE1_ERROR;
}

/* `used` keeps the name, by which the unwind tables refer to it. */
#define PERSONALITY(callback, words)                                                               \
    __attribute__((used)) _Unwind_Reason_Code lull__stop_##callback(                               \
        int version, _Unwind_Action actions, uint64_t language,                                    \
        struct _Unwind_Exception *exception, struct _Unwind_Context *frame)                        \
    {                                                                                              \
        (void)version, (void)language, (void)exception, (void)frame;                               \
        return stop(actions, "lull: an exception left " words "; catch it in that function\n");    \
    }

PERSONALITY(allocator, "a domain's allocator")
PERSONALITY(deleter, "a deleter")
PERSONALITY(log, "the log callback")
PERSONALITY(matches, "a map's matches function during a write or a find")
PERSONALITY(make, "the function that makes a map's entry")
PERSONALITY(size, "a map's size function")
PERSONALITY(update, "a callback of lull_cell_update")
PERSONALITY(visitor, "a map's visitor")
