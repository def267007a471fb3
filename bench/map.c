/*
 * lull_map beside liburcu's cds_lfht and a chained table under a pthread_rwlock_t.
 *
 *     ./run bench map [KEYS...]  by default 1000 1000000 10000000, which needs 3 GB
 *
 * With --csv FILE in front of those, it also appends the medians to that file.
 *
 * Every table holds malloc'd entries of a 64-bit key and value, under the same hash, which the
 * others inline and lull calls. Each operation picks a key at random and takes its own read section
 * or lock. The tables live side by side and take turns, and every result is checked.
 *
 * cds_lfht runs with the memb flavour's inlined readers, twice: resizing itself, as its header
 * advises, and with a bucket for each key from the start, which is its best case. Background work
 * (resizing, deferred frees) is left to finish between turns, off the clock. Memory is what malloc
 * has handed out for a full table, entries included.
 */
#include <lull/map.h>

#include <malloc.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#ifdef HAVE_URCU
#define _LGPL_SOURCE
#include <urcu/urcu-memb.h>

#include <urcu/rculfhash.h>
#else
#define urcu_memb_register_thread() ((void)0)
#define urcu_memb_unregister_thread() ((void)0)
#endif

#define LENGTH_OF(array) (sizeof(array) / sizeof(*(array)))
#define INLINE static inline __attribute__((always_inline))

enum {
    BATCH = 4096,       /* operations between looks at the clock */
    TURN_NS = 40000000, /* at least */
    MOST_SAMPLES = 9,
};

enum workload {
    HIT,
    MISS,
    HIT_SHARED,
    REPLACE,
    CHURN,
    CHURN_SHARED,
    FILL,
    EMPTY,
    MEMORY,
    ROWS
};

static const char *const row_names[ROWS] = {
    [HIT] = "lookup present",          [MISS] = "lookup absent",
    [HIT_SHARED] = "lookup 2 threads", [REPLACE] = "replace",
    [CHURN] = "remove + insert",       [CHURN_SHARED] = "the same 2 threads",
    [FILL] = "insert from empty",      [EMPTY] = "remove to empty",
    [MEMORY] = "bytes for each key",
};

/* One thread's part in a turn. */
struct job {
    const struct contender *contender;
    void *table;
    enum workload workload;
    uint64_t keys, seed;
    unsigned thread;
    double deadline;
    uint64_t operations;
};

struct contender {
    const char *name;
    void *(*create)(uint64_t keys);
    void (*run)(const struct job *job);
    void (*barrier)(void); /* complete the deferred frees; may be NULL */
    void (*destroy)(void *table);
};

static void require(bool condition, const char *complaint)
{
    if (!condition) {
        fprintf(stderr, "bench/map: %s\n", complaint);
        exit(EXIT_FAILURE);
    }
}

static void *allocated(void *memory)
{
    require(memory, "out of memory; ask for fewer keys");
    return memory;
}

INLINE uint64_t hash(uint64_t key)
{
    key = (key ^ key >> 33) * UINT64_C(0xff51afd7ed558ccd);
    return key ^ key >> 33;
}

INLINE uint64_t random_below(uint64_t *seed, uint64_t limit)
{
    *seed = *seed * UINT64_C(6364136223846793005) + 1;
    return (*seed >> 32) * limit >> 32;
}

/* Inlined into each contender, so that no operation costs the benchmark an indirect call. */
INLINE void run_job(const struct job *job, uint64_t (*get)(void *table, uint64_t key),
                    bool (*insert)(void *table, uint64_t key),
                    bool (*replace)(void *table, uint64_t key),
                    bool (*erase)(void *table, uint64_t key))
{
    void *table = job->table;
    uint64_t keys = job->keys, seed = job->seed, wrong = 0;

    switch (job->workload) {
    case HIT:
    case HIT_SHARED:
        for (int i = 0; i < BATCH; i++) {
            uint64_t key = random_below(&seed, keys);

            wrong += get(table, key) != ~key;
        }
        break;
    case MISS:
        for (int i = 0; i < BATCH; i++)
            wrong += get(table, keys + random_below(&seed, UINT32_MAX)) != 0;
        break;
    case REPLACE:
        for (int i = 0; i < BATCH; i++)
            wrong += !replace(table, random_below(&seed, keys));
        break;
    case CHURN:
    case CHURN_SHARED:
        for (int i = 0; i < BATCH; i++) {
            uint64_t key = 2 * random_below(&seed, keys / 2) + job->thread;

            wrong += !erase(table, key) || !insert(table, key);
        }
        break;
    default:
        for (uint64_t key = 0; key < keys; key++)
            wrong += !(job->workload == FILL ? insert(table, key) : erase(table, key));
    }
    require(!wrong, "a table gave a wrong answer");
}

/* lull */

struct map_entry {
    uint64_t key, value;
    uintptr_t link;
};

static uint64_t map_hash(void *context, const void *key)
{
    (void)context;
    return hash(*(const uint64_t *)key);
}

static bool map_matches(void *context, const void *entry, const void *key)
{
    (void)context;
    return ((const struct map_entry *)entry)->key == *(const uint64_t *)key;
}

static void *map_create(uint64_t keys)
{
    lull_map_config config = {.hash = map_hash, .matches = map_matches, .deleter = free};

    (void)keys;
    return allocated(lull_map_create(&config, sizeof(config), offsetof(struct map_entry, link)));
}

INLINE struct map_entry *map_entry_new(uint64_t key)
{
    struct map_entry *entry = allocated(malloc(sizeof(*entry)));

    entry->key = key;
    entry->value = ~key;
    return entry;
}

INLINE uint64_t map_get(void *map, uint64_t key)
{
    lull_rcu_lock();
    struct map_entry *entry = lull_map_lookup(map, &key);
    uint64_t value = entry ? entry->value : 0;

    lull_rcu_unlock();
    return value;
}

INLINE bool map_insert(void *map, uint64_t key)
{
    return !lull_map_insert(map, &key, map_entry_new(key), NULL);
}

INLINE bool map_replace(void *map, uint64_t key)
{
    return !lull_map_replace(map, &key, map_entry_new(key), NULL);
}

INLINE bool map_erase(void *map, uint64_t key)
{
    return !lull_map_remove(map, &key, NULL);
}

static void map_run(const struct job *job)
{
    run_job(job, map_get, map_insert, map_replace, map_erase);
}

static void map_destroy(void *map)
{
    lull_map_destroy(map);
}

/* liburcu */

#ifdef HAVE_URCU
struct lfht_entry {
    struct cds_lfht_node node;
    uint64_t key, value;
    struct rcu_head head;
};

static int lfht_matches(struct cds_lfht_node *node, const void *key)
{
    return ((struct lfht_entry *)node)->key == *(const uint64_t *)key;
}

static void lfht_free(struct rcu_head *head)
{
    free((char *)head - offsetof(struct lfht_entry, head));
}

static void *lfht_create(uint64_t keys)
{
    (void)keys;
    return allocated(cds_lfht_new_flavor(1, 1, 0, CDS_LFHT_AUTO_RESIZE | CDS_LFHT_ACCOUNTING,
                                         &urcu_memb_flavor, NULL));
}

static void *lfht_create_sized(uint64_t keys)
{
    unsigned long buckets = 1;

    while (buckets < keys)
        buckets *= 2;
    return allocated(cds_lfht_new_flavor(buckets, buckets, 0, 0, &urcu_memb_flavor, NULL));
}

INLINE struct cds_lfht_node *lfht_node_new(uint64_t key)
{
    struct lfht_entry *entry = allocated(malloc(sizeof(*entry)));

    cds_lfht_node_init(&entry->node);
    entry->key = key;
    entry->value = ~key;
    return &entry->node;
}

INLINE struct lfht_entry *lfht_find(void *table, uint64_t key, struct cds_lfht_iter *place)
{
    cds_lfht_lookup(table, hash(key), lfht_matches, &key, place);
    return (struct lfht_entry *)cds_lfht_iter_get_node(place);
}

INLINE uint64_t lfht_get(void *table, uint64_t key)
{
    struct cds_lfht_iter place;

    urcu_memb_read_lock();
    struct lfht_entry *entry = lfht_find(table, key, &place);
    uint64_t value = entry ? entry->value : 0;

    urcu_memb_read_unlock();
    return value;
}

INLINE bool lfht_insert(void *table, uint64_t key)
{
    struct cds_lfht_node *node = lfht_node_new(key);

    urcu_memb_read_lock();
    bool added = cds_lfht_add_unique(table, hash(key), lfht_matches, &key, node) == node;

    urcu_memb_read_unlock();
    return added;
}

INLINE bool lfht_replace(void *table, uint64_t key)
{
    struct cds_lfht_node *node = lfht_node_new(key);

    urcu_memb_read_lock();
    struct cds_lfht_node *old = cds_lfht_add_replace(table, hash(key), lfht_matches, &key, node);

    urcu_memb_read_unlock();
    if (old)
        urcu_memb_call_rcu(&((struct lfht_entry *)old)->head, lfht_free);
    return old;
}

INLINE bool lfht_erase(void *table, uint64_t key)
{
    struct cds_lfht_iter place;

    urcu_memb_read_lock();
    struct lfht_entry *entry = lfht_find(table, key, &place);
    bool removed = entry && !cds_lfht_del(table, &entry->node);

    urcu_memb_read_unlock();
    if (removed)
        urcu_memb_call_rcu(&entry->head, lfht_free);
    return removed;
}

static void lfht_run(const struct job *job)
{
    run_job(job, lfht_get, lfht_insert, lfht_replace, lfht_erase);
}

static void lfht_destroy(void *table)
{
    require(!cds_lfht_destroy(table, NULL), "cds_lfht_destroy failed");
}
#endif

/* One lock around chains that double at one key each, and never shrink */

struct link {
    struct link *next;
    uint64_t key, value;
};

struct chains {
    pthread_rwlock_t lock;
    struct link **heads;
    size_t length, count;
};

static void *chains_create(uint64_t keys)
{
    struct chains *chains = allocated(malloc(sizeof(*chains)));

    (void)keys;
    *chains = (struct chains){.heads = allocated(calloc(1, sizeof(struct link *))), .length = 1};
    pthread_rwlock_init(&chains->lock, NULL);
    return chains;
}

INLINE struct link **chains_find(struct chains *chains, uint64_t key)
{
    struct link **place = &chains->heads[hash(key) & (chains->length - 1)];

    while (*place && (*place)->key != key)
        place = &(*place)->next;
    return place;
}

static void chains_grow(struct chains *chains)
{
    size_t length = 2 * chains->length;
    struct link **heads = allocated(calloc(length, sizeof(*heads)));

    for (size_t i = 0; i < chains->length; i++) {
        for (struct link *next, *link = chains->heads[i]; link; link = next) {
            struct link **head = &heads[hash(link->key) & (length - 1)];

            next = link->next;
            link->next = *head;
            *head = link;
        }
    }
    free(chains->heads);
    chains->heads = heads;
    chains->length = length;
}

INLINE uint64_t chains_get(void *table, uint64_t key)
{
    struct chains *chains = table;

    pthread_rwlock_rdlock(&chains->lock);
    struct link *link = *chains_find(chains, key);
    uint64_t value = link ? link->value : 0;

    pthread_rwlock_unlock(&chains->lock);
    return value;
}

/* Remove the key's link, add a new one, or both. Returns whether it had one. */
INLINE bool chains_set(struct chains *chains, uint64_t key, bool present)
{
    struct link *link = present ? allocated(malloc(sizeof(*link))) : NULL;

    pthread_rwlock_wrlock(&chains->lock);
    struct link **place = chains_find(chains, key);
    struct link *old = *place, *next = old ? old->next : NULL;
    bool had_one = old;

    if (link)
        *link = (struct link){next, key, ~key};
    *place = link ? link : next;
    chains->count = chains->count + present - had_one;
    if (chains->count > chains->length)
        chains_grow(chains);
    pthread_rwlock_unlock(&chains->lock);
    free(old);
    return had_one;
}

INLINE bool chains_insert(void *table, uint64_t key)
{
    return !chains_set(table, key, true);
}

INLINE bool chains_replace(void *table, uint64_t key)
{
    return chains_set(table, key, true);
}

INLINE bool chains_erase(void *table, uint64_t key)
{
    return chains_set(table, key, false);
}

static void chains_run(const struct job *job)
{
    run_job(job, chains_get, chains_insert, chains_replace, chains_erase);
}

static void chains_destroy(void *table)
{
    struct chains *chains = table;

    pthread_rwlock_destroy(&chains->lock);
    free(chains->heads);
    free(chains);
}

/* Measuring */

static const struct contender contenders[] = {
    {"lull", map_create, map_run, lull_rcu_barrier, map_destroy},
#ifdef HAVE_URCU
    {"cds_lfht", lfht_create, lfht_run, urcu_memb_barrier, lfht_destroy},
    {"cds_lfht presized", lfht_create_sized, lfht_run, urcu_memb_barrier, lfht_destroy},
#endif
    {"rwlock", chains_create, chains_run, NULL, chains_destroy},
};
#define CONTENDERS LENGTH_OF(contenders)

struct samples {
    double values[MOST_SAMPLES];
    size_t count;
};

static void record(struct samples *samples, double value)
{
    size_t i = samples->count++;

    for (; i && samples->values[i - 1] > value; i--)
        samples->values[i] = samples->values[i - 1];
    samples->values[i] = value;
}

static double median(const struct samples *samples)
{
    return (samples->values[(samples->count - 1) / 2] + samples->values[samples->count / 2]) / 2;
}

static double nanoseconds(clockid_t clock)
{
    struct timespec now;

    clock_gettime(clock, &now);
    return (double)now.tv_sec * 1e9 + (double)now.tv_nsec;
}

/* Let the frees finish, then cds_lfht's resizing, which shows only as processor time. */
static void settle(const struct contender *contender)
{
    double before;

    if (contender->barrier)
        contender->barrier();
    do {
        before = nanoseconds(CLOCK_PROCESS_CPUTIME_ID);
        nanosleep(&(struct timespec){.tv_nsec = 5000000}, NULL);
    } while (nanoseconds(CLOCK_PROCESS_CPUTIME_ID) - before > 5e5);
}

static double heap_in_use(void)
{
    struct mallinfo2 heap = mallinfo2();

    return (double)(heap.uordblks + heap.hblkhd);
}

static void work(struct job *job)
{
    do {
        job->contender->run(job);
        job->seed = hash(job->seed + 1);
        job->operations += job->workload < FILL ? BATCH : job->keys;
    } while (job->workload < FILL && nanoseconds(CLOCK_MONOTONIC) < job->deadline);
}

static void *work_as_second_thread(void *job)
{
    urcu_memb_register_thread();
    work(job);
    urcu_memb_unregister_thread();
    return NULL;
}

/* Nanoseconds for each operation, as one of the threads sees them. */
static double take_turn(struct job job, enum workload workload)
{
    bool shared = workload == HIT_SHARED || workload == CHURN_SHARED;
    double start = nanoseconds(CLOCK_MONOTONIC);
    pthread_t thread;

    job.workload = workload;
    job.deadline = start + TURN_NS;

    struct job second = job;

    second.seed = ~job.seed;
    second.thread = 1;
    if (shared)
        require(!pthread_create(&thread, NULL, work_as_second_thread, &second), "no second thread");
    work(&job);
    if (shared)
        pthread_join(thread, NULL);

    double elapsed = nanoseconds(CLOCK_MONOTONIC) - start;

    if (workload >= REPLACE)
        settle(job.contender);
    return elapsed * (1 + shared) / (double)(job.operations + second.operations);
}

/* Touch nearly every page: in a virtual machine, one that has lain idle can be slow at first. */
static void warm_up(struct job job)
{
    job.workload = HIT;
    while (job.operations < job.keys / 16)
        work(&job);
}

static void progress(void)
{
    fputc('.', stderr);
}

/* Fill every table, take turns at each workload, and empty them again. */
static void measure(uint64_t keys, size_t rounds, struct samples results[CONTENDERS][ROWS])
{
    static uint64_t seed;
    struct job jobs[CONTENDERS];

    /* So that no table is built in the scattered holes that another has left. */
    malloc_trim(0);
    for (size_t i = 0; i < CONTENDERS; i++, progress()) {
        double before = heap_in_use();

        jobs[i] = (struct job){&contenders[i], contenders[i].create(keys), .keys = keys};
        record(&results[i][FILL], take_turn(jobs[i], FILL));
        record(&results[i][MEMORY], (heap_in_use() - before) / (double)keys);
    }
    for (size_t i = 0; i < CONTENDERS; i++)
        warm_up(jobs[i]);
    for (enum workload workload = HIT; workload < FILL; workload++, progress()) {
        for (size_t turn = 0; turn < rounds * CONTENDERS; turn++) {
            size_t round = turn / CONTENDERS, i = (turn + round) % CONTENDERS;

            jobs[i].seed = hash(seed + round);
            record(&results[i][workload], take_turn(jobs[i], workload));
        }
        seed += rounds;
    }
    for (size_t i = 0; i < CONTENDERS; i++, progress()) {
        record(&results[i][EMPTY], take_turn(jobs[i], EMPTY));
        contenders[i].destroy(jobs[i].table);
    }
}

static FILE *csv;

static void report(uint64_t keys)
{
    struct samples results[CONTENDERS][ROWS] = {0};
    size_t fills = keys <= 100000 ? MOST_SAMPLES : keys <= 2000000 ? 3 : 1;
    size_t rounds = fills > 1 ? MOST_SAMPLES / fills : 5;

    fprintf(stderr, "%zu keys ", (size_t)keys);
    for (size_t fill = 0; fill < fills; fill++)
        measure(keys, rounds, results);
    fputc('\n', stderr);

    printf("%zu keys: median ns of %zu turns (last three rows: of %zu), and ratio to lull\n%-20s",
           (size_t)keys, fills * rounds, fills, "");
    for (size_t i = 0; i < CONTENDERS; i++)
        printf("%*s", i ? 20 : 8, contenders[i].name);
    for (size_t row = 0; row < ROWS; row++) {
        double ours = median(&results[0][row]);

        printf("\n%-20s%8.1f", row_names[row], ours);
        for (size_t i = 1; i < CONTENDERS; i++)
            printf("%12.1f %6.2fx", median(&results[i][row]), median(&results[i][row]) / ours);
    }
    printf("\n\n");
    for (size_t i = 0; csv && i < CONTENDERS; i++)
        for (size_t row = 0; row < ROWS; row++)
            fprintf(csv, "c-map-%zu,%s,%s,%g\n", (size_t)keys, contenders[i].name, row_names[row],
                    median(&results[i][row]));
    fflush(stdout);
}

static uint64_t parse_keys(const char *text)
{
    char *end;
    uint64_t keys = strtoull(text, &end, 10);

    require(!*end && keys >= 2 && keys <= UINT32_MAX,
            "usage: bench/map [--csv FILE] [KEYS...], each from 2 to 4294967295");
    return keys;
}

int main(int argc, char **argv)
{
    if (argc > 2 && !strcmp(argv[1], "--csv")) {
        require((csv = fopen(argv[2], "a")), "cannot open the file for --csv");
        argc -= 2;
        argv += 2;
    }
    for (int i = 1; i < argc; i++)
        parse_keys(argv[i]);
#ifndef HAVE_URCU
    puts("cds_lfht is skipped: install liburcu-dev and build this again.");
#endif
    urcu_memb_register_thread();
    for (int i = 1; i < argc; i++)
        report(parse_keys(argv[i]));
    if (argc == 1) {
        report(1000);
        report(1000000);
        report(10000000);
    }
    urcu_memb_unregister_thread();
    require(!csv || !fclose(csv), "cannot write the file for --csv");
    return EXIT_SUCCESS;
}
