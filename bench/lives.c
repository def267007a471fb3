/*
 * A cell of one word, an empty map and an empty queue: the time to make and drop one, the resident
 * memory for each of 100,000, and what is still resident once those have gone.
 */
#include "lives.h"

#include "harness.h"

#include <malloc.h>

/* Free memory that the allocator keeps does not count. */
static double resident_bytes(void)
{
#ifdef __GLIBC__
    malloc_trim(0);
#endif
    return 1024 * status_kib("VmRSS:");
}

static void measure_time(const void *arg, long unused, double *results)
{
    (void)unused;
    results[0] = time_one_of_many(((const struct life *)arg)->make_and_drop);
}

static void measure_memory(const void *arg, long most, double *results)
{
    const struct life *life = arg;
    size_t count = scaled((size_t)most);
    double before = resident_bytes();
    void *all = life->make_many(count);

    results[0] = (resident_bytes() - before) / (double)count;
    life->drop_many(all);

    double left = resident_bytes() - before;

    results[1] = left > 0 ? left / (1 << 20) : 0;
}

void run_life_contests(void)
{
    /* clang-format off */
#define CELLS  {{"lull cell", &life_cell}, {"lull detached", &life_detached_cell},                 \
                {"folly atomic_shared_ptr", &life_folly_atomic},                                   \
                {"folly ReadMostly", &life_folly_read_mostly}}
#define MAPS   {{"lull::map", &life_map}, {"lull detached", &life_detached_map},                   \
                {"folly ConcurrentHashMap", &life_folly_map}}
#define QUEUES {{"lull::queue", &life_queue}, {"folly UMPMCQueue", &life_folly_queue}}
#define MEMORY {"bytes each", "MiB left"}
    /* Memory has one round, since a second would reuse what the first had kept. */
    const struct contest contests[] = {
        {"life-cell-memory", "make 100,000 cells and drop them", MEMORY, measure_memory, 100000, 1, CELLS},
        {"life-map-memory", "the same with empty maps", MEMORY, measure_memory, 100000, 1, MAPS},
        {"life-queue-memory", "the same with empty queues", MEMORY, measure_memory, 100000, 1, QUEUES},
        {"life-cell", "make a cell and drop it", {"ns"}, measure_time, 0, 7, CELLS},
        {"life-map", "the same with an empty map", {"ns"}, measure_time, 0, 7, MAPS},
        {"life-queue", "the same with an empty queue", {"ns"}, measure_time, 0, 7, QUEUES},
    };
    /* clang-format on */

    for (size_t i = 0; i < LENGTH_OF(contests); i++)
        harness_run(&contests[i]);
}
