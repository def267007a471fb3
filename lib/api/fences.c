/* The user's heavy fence. */
#include "lib/base/fence.h"

#include "init.h"
#include "lib/base/sanitizer.h"

/* ThreadSanitizer does not model fences. To it, the user's are operations on these two. */
static uint64_t light_fences, heavy_fences;

static void announce(int order, const uint64_t *own, const uint64_t *partners)
{
    if (order != memory_order_release) {
        tsan_acquire(&heavy_fences);
        tsan_acquire(partners);
    }
    if (order >= memory_order_release)
        tsan_release(own);
}

void lull_abi_fence_announce(int order)
{
    announce(order, &light_fences, &heavy_fences);
}

void lull_fence_heavy(int order)
{
    if (order < memory_order_relaxed || order > memory_order_seq_cst)
        lull_abi_bad_order("lull_fence_heavy", order);
    if (order == memory_order_relaxed)
        return;
    lull__init_for(SET_UP);
    lull__fence_heavy();
    announce(order, &heavy_fences, &light_fences);
}
