#include "init.h"

#include "fence.h"
#include "kernel-shims/threads.h"
#include "settings.h"
#include "stats.h"

struct counters lull__counters[MAX_NODES];

static void set_up(void)
{
    lull__settings_read();
    lull__threads_setup();
    lull__fence_setup();
}

__attribute__((constructor)) void lull__init(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;

    pthread_once(&once, set_up);
}
