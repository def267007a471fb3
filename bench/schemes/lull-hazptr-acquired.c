/* A hazard pointer is acquired and released for each read. */
#include "defaults.h"

#include <lull/hazptr.h>

DEFINE_OBJECT(char unused);

static inline lull_hazptr *acquired(lull_hazptr **h)
{
    if (!*h && !(*h = lull_hazptr_acquire()))
        abort();
    return *h;
}

#define SCHEME lull_hazptr_acquired
#define PROTECTS_ONE_OBJECT 1
#define read_begin() lull_hazptr *h[2] = {NULL, NULL}
#define read_load(slot, source) lull_hazptr_protect(acquired(&h[slot]), source)
#define read_end(slots) (lull_hazptr_release(h[0]), lull_hazptr_release(h[1]))
#define retire(object, deleter) lull_hazptr_retire(object, deleter)
#define BARRIER lull_hazptr_cleanup
#include "loops.h"
