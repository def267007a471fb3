/* Each thread keeps its hazard pointers, as the peers' users do. */
#include "defaults.h"

#include <lull/hazptr.h>

DEFINE_OBJECT(char unused);

static _Thread_local lull_hazptr *held[2];

static void thread_begin(void)
{
    lull_hazptr_acquire_many(held, 2);
}

static void thread_end(void)
{
    lull_hazptr_release_many(held, 2);
}

#define SCHEME lull_hazptr_held
#define PROTECTS_ONE_OBJECT 1
#define READER lull_hazptr *const h[2] = {held[0], held[1]}
#define read_load(slot, source) lull_hazptr_protect(h[slot], source)
#define read_end(slots)                                                                            \
    for (int slot = 0; slot < (slots); slot++)                                                     \
    lull_hazptr_reset(h[slot], NULL)
#define retire(object, deleter) lull_hazptr_retire(object, deleter)
#define THREAD_BEGIN thread_begin
#define THREAD_END thread_end
#define BARRIER lull_hazptr_cleanup
#include "loops.h"
