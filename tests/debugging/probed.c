/* Passes every probe: once, or again and again for the seconds that its argument gives. */
#include <lull.h>

#include <stdlib.h>
#include <time.h>

static void stall_once(void)
{
    lull_stats stats = {0};

    lull_rcu_lock();
    for (uint64_t cookie = lull_rcu_grace_start(); !stats.stalls && !lull_rcu_grace_poll(cookie);)
        lull_stats_get(&stats, sizeof(stats), LULL_ALL_NODES);
    lull_rcu_unlock();
}

int main(int argc, char **argv)
{
    time_t end = time(NULL) + (argc > 1 ? strtol(argv[1], NULL, 10) : 0);

    if (lull_set("LULL_STALL_TIMEOUT", "10ms"))
        return 1;
    stall_once();
    do {
        lull_hazptr_retire(malloc(1), free);
        lull_hazptr_cleanup();
        lull_rcu_synchronize();
    } while (time(NULL) < end);
    return 0;
}
