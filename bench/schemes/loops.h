/*
 * The measured loops, compiled into each scheme so that its fast paths are inlined as its users'
 * would be. Before including this, a scheme defines SCHEME (its name), its object and
 * retire(object, deleter), and whichever of the defaults below do not suit it.
 *
 *     PROTECTS_ONE_OBJECT  1 for hazard pointers, whose readers cannot go on from a removed node
 *     READER               declarations of what a reading thread keeps at hand
 *     now_and_then()       housekeeping that the peer asks its users to do regularly
 */
#include "../sustained/load.h"

#include <pthread.h>

#ifndef PROTECTS_ONE_OBJECT
#define PROTECTS_ONE_OBJECT 0
#endif
#ifndef READER
#define READER
#endif
#ifndef read_begin
#define read_begin() (void)0
#endif
#ifndef read_load
#define read_load(slot, source) __atomic_load_n(source, __ATOMIC_ACQUIRE)
#endif
#ifndef read_end
#define read_end(slots) (void)0
#endif
#ifndef write_begin
#define write_begin() (void)0
#endif
#ifndef write_end
#define write_end() (void)0
#endif
#ifndef now_and_then
#define now_and_then() (void)0
#endif
#ifndef THREAD_BEGIN
#define THREAD_BEGIN NULL
#endif
#ifndef THREAD_END
#define THREAD_END NULL
#endif
#ifndef SYNCHRONIZE
#define SYNCHRONIZE NULL
#endif
#ifndef BARRIER
#define BARRIER NULL
#endif

#define LOOP __attribute__((aligned(64))) static void
#define REMOVED ((struct object *)8)

_Static_assert(sizeof(struct object) == 48, "every scheme gets objects of one size");
_Static_assert(offsetof(struct object, key) == KEY_OFFSET, "a deleter can find the key");

static _Alignas(128) struct object *table[TABLE_SIZE];
static _Alignas(128) struct object *chains[BUCKETS];
static _Alignas(128) pthread_mutex_t chain_locks[BUCKETS];

static inline struct object *object_new(uint32_t key, struct object *next)
{
    struct object *object = malloc(sizeof(*object));

    object->key = key;
    object->next = next;
    return object;
}

static inline void consume(uintptr_t value)
{
    __asm__ volatile("" : : "r"(value));
}

static void set_up(void)
{
    for (uint32_t i = 0; i < TABLE_SIZE; i++)
        table[i] = object_new(i, NULL);
    for (uint32_t key = 0; key < BUCKETS * CHAIN; key++)
        chains[key % BUCKETS] = object_new(key, chains[key % BUCKETS]);
}

static void tear_down(void)
{
    for (size_t i = 0; i < TABLE_SIZE; i++)
        free(table[i]);
    for (size_t i = 0; i < BUCKETS; i++) {
        for (struct object *next; chains[i]; chains[i] = next) {
            next = chains[i]->next;
            free(chains[i]);
        }
    }
}

LOOP read_one(size_t count)
{
    READER;

    for (; count; count--) {
        read_begin();
        consume((uintptr_t)read_load(0, &table[0]));
        read_end(1);
    }
    now_and_then();
}

LOOP read_table(size_t count)
{
    READER;

    for (size_t i = 0; i < count; i++) {
        read_begin();
        consume(read_load(0, &table[i % TABLE_SIZE])->key);
        read_end(1);
    }
    now_and_then();
}

LOOP read_nested(size_t count)
{
    READER;

    read_begin();
    read_one(count);
    read_end(1);
}

LOOP replace(size_t count, void (*deleter)(void *))
{
    static size_t next;

    for (; count; count--) {
        struct object **cell = &table[next++ % TABLE_SIZE];
        struct object *old = *cell;
        struct object *fresh = object_new(1, NULL);

        write_begin();
        __atomic_store_n(cell, fresh, __ATOMIC_RELEASE);
        write_end();
        retire(old, deleter);
        if (next % 1024 == 0)
            now_and_then();
    }
}

static inline void look_up(uint32_t key)
{
    READER;
    struct object **link = &chains[key % BUCKETS];

    read_begin();
    for (int slot = 0;; slot = !slot) {
        struct object *node = read_load(slot, link);

        if (PROTECTS_ONE_OBJECT && node == REMOVED)
            link = &chains[key % BUCKETS];
        else if (node->key != key)
            link = &node->next;
        else
            break;
    }
    read_end(2);
}

static inline void update(uint32_t key)
{
    struct object **link = &chains[key % BUCKETS];
    struct object *fresh = object_new(key, NULL);

    pthread_mutex_lock(&chain_locks[key % BUCKETS]);
    while ((*link)->key != key)
        link = &(*link)->next;

    struct object *old = *link;

    fresh->next = old->next;
    write_begin();
    __atomic_store_n(link, fresh, __ATOMIC_RELEASE);
    write_end();
    if (PROTECTS_ONE_OBJECT)
        __atomic_store_n(&old->next, REMOVED, __ATOMIC_RELEASE);
    pthread_mutex_unlock(&chain_locks[key % BUCKETS]);
    retire(old, free);
}

LOOP mix(size_t count, unsigned writes, uint64_t seed)
{
    for (; count; count--) {
        seed = seed * 6364136223846793005 + 1442695040888963407;
        uint32_t key = (uint32_t)(seed >> 20) % (BUCKETS * CHAIN);

        if ((seed >> 40) * 1000 >> 24 < writes)
            update(key);
        else
            look_up(key);
        if (count % 1024 == 0)
            now_and_then();
    }
}

static inline void read_places(uint64_t random)
{
    READER;

    read_begin();
    for (int i = 0; i < LOAD_READS; i++)
        if (!read_load(0, &table[load_place(random, i)])->key)
            abort();
    read_end(1);
}

static inline void *exchange_object(size_t place, size_t bytes)
{
    struct object *fresh = malloc(bytes);

    load_touch(fresh, bytes);
    fresh->key = 1;
    write_begin();

    struct object *old = __atomic_exchange_n(&table[place], fresh, __ATOMIC_SEQ_CST);

    write_end();
    return old;
}

static inline void dispose(void *untyped, void (*deleter)(void *), size_t nth_write)
{
    struct object *old = untyped;

    retire(old, deleter);
    if (nth_write % 1024 == 0)
        now_and_then();
}

static void fill(size_t bytes)
{
    load_fill(exchange_object, bytes);
}

LOOP sustain(struct worker *worker)
{
    load_run(worker, read_places, exchange_object, dispose);
}

const struct scheme SCHEME = {set_up,     tear_down,   THREAD_BEGIN, THREAD_END, read_one,
                              read_table, read_nested, replace,      mix,        SYNCHRONIZE,
                              BARRIER,    fill,        sustain};
