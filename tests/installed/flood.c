/* Eight threads retire 64-byte objects flat out, with slower deleters. Fails past 128 MB RSS. */
#include "workout.h"

#include <pthread.h>
#include <string.h>
#include <sys/resource.h>

static _Atomic bool stop;
static int (*retire)(void *p, void (*deleter)(void *));

static void free_slowly(void *p)
{
    for (volatile int i = 0; i < 2000; i++)
        continue;
    free(p);
}

static void *flood(void *in_sections)
{
    while (!stop) {
        if (in_sections)
            lull_rcu_lock();
        EXPECT(!retire(memset(malloc(64), 1, 64), free_slowly));
        if (in_sections)
            lull_rcu_unlock();
    }
    return NULL;
}

int main(int argc, char **argv)
{
    pthread_t threads[8];
    struct rusage usage;
    lull_stats stats;

    EXPECT(argc == 3);
    retire = strcmp(argv[1], "rcu") != 0 ? lull_hazptr_retire : lull_rcu_retire;
    for (size_t i = 0; i < 8; i++)
        EXPECT(!pthread_create(&threads[i], NULL, flood, i % 2 ? &stop : NULL));
    sleep((unsigned)strtoul(argv[2], NULL, 10));
    stop = true;
    for (size_t i = 0; i < 8; i++)
        pthread_join(threads[i], NULL);
    getrusage(RUSAGE_SELF, &usage);
    lull_stats_get(&stats, sizeof(stats), LULL_ALL_NODES);
    printf("%lu retired, at most %ld KiB resident\n", (unsigned long)stats.retired,
           usage.ru_maxrss);
    fflush(stdout);
    EXPECT(stats.throttled_ns > 0 && usage.ru_maxrss * 1024 < 128000000);
    return 0;
}
