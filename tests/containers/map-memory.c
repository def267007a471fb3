/* What the map does with memory, and without. */
#include "items.h"
#include "refusal.h"

#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

static bool whole_pages;
static size_t latest_size, allocations;
static struct {
    void *start;
    size_t size;
} blocks[1000];

static void *allocate_and_note(size_t alignment, size_t size)
{
    if (whole_pages) {
        alignment = (size_t)sysconf(_SC_PAGESIZE);
        size += -size % alignment;
    }

    void *start = memalign(alignment, size);

    blocks[allocations % LENGTH_OF(blocks)].start = start;
    blocks[allocations++ % LENGTH_OF(blocks)].size = latest_size = size;
    return start;
}

__attribute__((constructor)) static void note_allocations(void)
{
    allocator = allocate_and_note;
}

TEST(create_without_memory_returns_null)
{
    lull_map_config config = item_config();

    allowance = 0;
    errno = EDOM;
    REQUIRE(!lull_map_create(&config, sizeof(config), offsetof(struct item, node)) &&
            errno == EDOM);
}

/* Every allocation that the map ever wants is refused once. */
TEST(a_failed_growth_changes_nothing)
{
    lull_map *map = map_with_hashes(0);
    size_t failures = 0;

    for (uint64_t key = 0; key < 3000; key++) {
        struct item *item = item_new(key, 0);

        allowance = 0;
        errno = EDOM;
        int error = (key % 2 ? lull_map_insert : lull_map_put)(map, &key, item, NULL);

        REQUIRE(errno == EDOM);
        allowance = -1;
        if (error) {
            REQUIRE(error == -ENOMEM && !contains(map, key));
            REQUIRE(lull_map_count(map) == key && count_by_walking(map) == key);
            REQUIRE(lull_map_insert(map, &key, item, NULL) == 0);
            failures++;
        }
    }
    ck_assert_uint_gt(failures, 100);
    for (uint64_t key = 0; key < 3000; key++)
        REQUIRE(contains(map, key));
    destroy_last(map);
}

/* With no address space to be had, the retires cannot extend their queue either. */
TEST(replace_remove_and_destroy_need_no_memory)
{
    static struct item *spares[20000];
    struct rlimit before;

    if (SANITIZED || emulated())
        test_skip("the address space cannot be limited under a sanitizer or an emulator");

    lull_map *map = map_with_hashes(0);

    insert_range(map, 0, LENGTH_OF(spares));
    for (uint64_t key = 0; key < LENGTH_OF(spares); key++)
        spares[key] = item_new(key, 1);
    lull_rcu_lock();
    allowance = 0;
    getrlimit(RLIMIT_AS, &before);
    REQUIRE(!setrlimit(RLIMIT_AS, &(struct rlimit){0, before.rlim_max}));
    for (uint64_t key = 0; key < LENGTH_OF(spares); key++)
        REQUIRE(lull_map_replace(map, &key, spares[key], NULL) == 0);
    remove_range(map, 100, LENGTH_OF(spares));
    REQUIRE(count_by_walking(map) == 100 && objects_deleted == 0);
    lull_rcu_unlock();
    destroy_last(map);
    setrlimit(RLIMIT_AS, &before);
}

TEST(tables_shrink_as_the_map_empties)
{
    lull_map *map = map_with_hashes(0);

    insert_range(map, 0, 1);
    size_t smallest = latest_size;

    insert_range(map, 1, 20000);
    ck_assert_uint_gt(latest_size, 20 * smallest);
    remove_range(map, 0, 20000);
    ck_assert_uint_le(latest_size, 4 * smallest);
    destroy_last(map);
}

TEST(reserved_room_lasts_until_the_next_reserve)
{
    for (size_t count = 1; count < 40000; count += 1 + count / 2) {
        lull_map *map = map_with_hashes(0);

        REQUIRE(!lull_map_reserve(map, count));

        size_t before = allocations;

        for (uint64_t round = 0; round < 2; round++) {
            insert_range(map, 0, count);
            remove_range(map, round, count);
        }
        REQUIRE(allocations == before);
        REQUIRE(!lull_map_reserve(map, 0));
        REQUIRE(count < 2000 || allocations > before);
        destroy_last(map);
    }
}

TEST(clear_keeps_reserved_room_and_needs_no_memory)
{
    lull_map *map = map_with_hashes(0);

    REQUIRE(!lull_map_clear(map) && !lull_map_reserve(map, 3000));
    insert_range(map, 0, 3000);
    REQUIRE(lull_map_clear(map) == 3000);
    allowance = 0;
    insert_range(map, 0, 3000);
    REQUIRE(lull_map_clear(map) == 3000 && !count_by_walking(map) && !lull_map_count(map));
    allowance = -1;
    insert_range(map, 0, 10);
    destroy_last(map);
}

static void *make_item(void *context, const void *key)
{
    (void)context;
    return item_new(key ? *(const uint64_t *)key : 0, 0);
}

TEST(a_refused_reserve_or_get_loses_nothing)
{
    lull_map *map = map_with_hashes(0);
    lull_handle handle;
    void *entry;

    allowance = 0;
    REQUIRE(lull_map_get_or_insert(map, &(uint64_t){0}, make_item, NULL, &handle, &entry) ==
            -ENOMEM);
    REQUIRE(!entry && !handle.lull_abi_hazptr);
    REQUIRE(lull_map_upsert(map, &(uint64_t){0}, make_item, NULL) == -ENOMEM);
    allowance = -1;
    insert_range(map, 0, 1000);
    allowance = 10;
    REQUIRE(lull_map_reserve(map, SIZE_MAX) == -ENOMEM && allowance == 10);
    REQUIRE(lull_map_reserve(map, 50000) == -ENOMEM && count_by_walking(map) == 1000);
    destroy_last(map);
}

static void *refuse_the_tenth_large_one(size_t alignment, size_t size)
{
    static int large;

    return size > 10000 && ++large == 10 ? NULL : allocate_and_note(alignment, size);
}

TEST(a_failed_reserve_gives_back_what_it_took)
{
    lull_map *map = map_with_hashes(0);

    allocator = refuse_the_tenth_large_one;
    REQUIRE(lull_map_reserve(map, 100000) == -ENOMEM);
    lull_rcu_barrier();
    REQUIRE(stats_now().reclaimed == 9 && latest_size < 1000);
    destroy_last(map);
}

TEST(one_key_coming_and_going_does_not_keep_resizing)
{
    lull_map *map = map_with_hashes(0);

    for (uint64_t key = 0; key < 2000; key++) {
        size_t before = allocations;

        for (int i = 0; i < 3; i++) {
            insert_range(map, key, key + 1);
            remove_range(map, key, key + 1);
        }
        insert_range(map, key, key + 1);
        REQUIRE(allocations - before <= 1);
    }
    destroy_last(map);
}

static void protect_blocks(int protection)
{
    for (size_t i = 0; i < allocations; i++)
        REQUIRE(!mprotect(blocks[i].start, blocks[i].size, protection));
}

TEST(readers_write_nothing_in_the_map_or_its_entries)
{
    struct item *items;

    whole_pages = true;
    REQUIRE(!posix_memalign((void **)&items, sizeof(void *), 500 * sizeof(*items)));

    lull_map *map = map_with_deleter(NULL);

    lull_rcu_lock(); /* so that no block is freed */
    for (uint64_t key = 0; key < 500; key++) {
        items[key] = (struct item){.key = key, .state = ALIVE};
        REQUIRE(lull_map_insert(map, &key, &items[key], NULL) == 0);
    }
    ck_assert(allocations > 2 && allocations <= LENGTH_OF(blocks));
    protect_blocks(PROT_READ);
    for (uint64_t key = 0; key < 1000; key++)
        REQUIRE(contains(map, key) == (key < 500));
    REQUIRE(count_by_walking(map) == 500 && lull_map_count(map) == 500);
    protect_blocks(PROT_READ | PROT_WRITE);
    lull_rcu_unlock();
    lull_map_destroy(map);
    free(items);
}
