/* The end of a cell or a map that does not wait, and the destroys that turn into it. */
#include "items.h"
#include "tests/harness/sandbox.h"

#include <lull/cell.h>

#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

/* A cell or a map, of boxes. A cell ignores keys. */
struct container {
    lull_cell *cell;
    lull_map *map;
};

/* An item that may own a container, which its deleter ends. */
struct box {
    struct item item;
    struct container inner;
    void (*end)(struct container);
    _Atomic bool *deleted;
};

static void retire(struct container container)
{
    lull_cell_retire(container.cell);
    lull_map_retire(container.map);
}

static void destroy(struct container container)
{
    lull_cell_destroy(container.cell);
    lull_map_destroy(container.map);
}

static struct box *box_new(uint64_t key)
{
    struct box *box = malloc(sizeof(*box));

    REQUIRE(box);
    *box = (struct box){{.key = key, .state = ALIVE}, .end = retire};
    objects_made++;
    return box;
}

static void box_delete(void *address)
{
    struct box *box = address;

    box->end(box->inner);
    if (box->deleted)
        *box->deleted = true;
    item_delete(box);
}

/* With one box, whose key is 0. */
static struct container container_of(struct box *first, bool is_cell)
{
    if (is_cell)
        return (struct container){.cell = lull_cell_create(first, box_delete, 0)};

    lull_map *map = map_with_deleter(box_delete);

    REQUIRE(!lull_map_insert(map, &first->item.key, first, NULL));
    return (struct container){.map = map};
}

static void put(struct container container, struct box *box)
{
    REQUIRE(!(container.cell ? lull_cell_store(container.cell, box)
                             : lull_map_put(container.map, &box->item.key, box, NULL)));
}

static const struct box *hold(struct container container, uint64_t key, lull_handle *handle)
{
    void *found;

    if (container.cell)
        return lull_cell_read(container.cell, handle);
    return lull_map_find(container.map, &key, handle, &found) ? NULL : found;
}

static bool of_cells;

#define TEST_EACH_WITH(id, ...)                                                                    \
    static void id(void);                                                                          \
    TEST_WITH(cell_##id, __VA_ARGS__)                                                              \
    {                                                                                              \
        of_cells = true;                                                                           \
        id();                                                                                      \
    }                                                                                              \
    TEST_WITH(map_##id, __VA_ARGS__)                                                               \
    {                                                                                              \
        id();                                                                                      \
    }                                                                                              \
    static void id(void)
#define TEST_EACH(id) TEST_EACH_WITH(id, .seconds = 0)

/* The model: a box is kept by its place in a container that is kept, or by a handle. */

enum {
    KEYS = 3,
    MOST_BOXES = 1500,
    HANDLES = 10
};

static struct modelled {
    struct box *box;
    struct modelled *children[KEYS];
    _Atomic bool deleted;
    bool is_kept;
} model[MOST_BOXES];
static size_t boxes;

static struct {
    lull_handle handle;
    struct modelled *box;
} held[HANDLES];

static struct modelled *modelled_new(uint64_t key)
{
    struct modelled *fresh = &model[boxes++];

    *fresh = (struct modelled){.box = box_new(key)};
    fresh->box->deleted = &fresh->deleted;
    fresh->box->item.value = (uint64_t)(fresh - model);
    return fresh;
}

/* A child is always made after its parent. */
static void compare_with_model(bool root_is_kept)
{
    for (size_t i = 0; i < boxes; i++)
        model[i].is_kept = !i && root_is_kept;
    for (size_t i = 0; i < HANDLES; i++)
        if (held[i].box)
            held[i].box->is_kept = true;
    lull_drain();
    for (size_t i = 0; i < boxes; i++) {
        for (size_t key = 0; key < KEYS && model[i].is_kept; key++)
            if (model[i].children[key])
                model[i].children[key]->is_kept = true;
        REQUIRE(model[i].deleted == !model[i].is_kept);
    }
}

static void take_a_step(uint64_t *seed)
{
    __typeof__(*held) *one = &held[random_next(seed) % HANDLES];
    struct modelled *from = held[random_next(seed) % HANDLES].box;
    struct modelled *parent = from ? from : model;
    struct container *inner = &parent->box->inner;
    uint64_t key = inner->map ? random_next(seed) % KEYS : 0;
    uint64_t choice = random_next(seed) % 8;

    if (!parent->children[0] && !inner->map) {
        parent->children[0] = modelled_new(0);
        *inner = container_of(parent->children[0]->box, choice % 2);
    } else if (choice < 3) {
        put(*inner, (parent->children[key] = modelled_new(key))->box);
    } else if (choice == 3 && inner->map) {
        REQUIRE(lull_map_remove(inner->map, &key, NULL) == (parent->children[key] ? 0 : -ENOENT));
        parent->children[key] = NULL;
    } else {
        lull_handle handle = {0};
        struct modelled *child = choice == 4 ? NULL : parent->children[key];

        REQUIRE(choice == 4 || hold(*inner, key, &handle) == (child ? child->box : NULL));
        lull_handle_release(&one->handle);
        one->handle = handle;
        one->box = child;
    }
}

TEST(nested_containers_and_their_handles_agree_with_a_model)
{
    for (uint64_t round = 1, seed = 24; round <= 12; round++) {
        boxes = 0;
        modelled_new(0);
        for (int step = 1; step < MOST_BOXES; step++) {
            take_a_step(&seed);
            if (step % 250 == 0)
                compare_with_model(true);
        }
        box_delete(model->box);
        for (size_t i = 0; i < HANDLES; i++) {
            compare_with_model(false);
            lull_handle_release(&held[i].handle);
            held[i].box = NULL;
        }
        compare_with_model(false);
    }
    REQUIRE(objects_deleted == objects_made && !stats_now().pending);
}

TEST_EACH(a_handle_outlives_a_retired_container_and_then_all_goes_by_itself)
{
    struct container container = container_of(box_new(0), of_cells);
    lull_handle first, last;
    const struct box *replaced = hold(container, 0, &first);

    for (int i = 0; i < 100; i++)
        put(container, box_new(0));

    const struct box *current = hold(container, 0, &last);

    errno = EDOM;
    retire(container);
    REQUIRE(errno == EDOM);
    AWAIT(objects_deleted == 99);
    REQUIRE(replaced->item.state == ALIVE && current->item.state == ALIVE);
    lull_handle_release(&first);
    lull_handle_release(&last);
    AWAIT(objects_deleted == 101 && !stats_now().pending);
}

TEST(an_earlier_section_keeps_what_it_found_and_then_sees_an_empty_map)
{
    lull_map *map = map_with_hashes(0);
    lull_map *unused = map_with_hashes(0);
    uint64_t key = 7;

    insert_range(map, 0, 1000);
    lull_rcu_lock();

    const struct item *found = lull_map_lookup(map, &key);

    lull_map_retire(map);
    lull_map_retire(unused);
    linger();
    REQUIRE(found->state == ALIVE && !objects_deleted);
    REQUIRE(!contains(map, key) && !lull_map_count(map) && !count_by_walking(map));
    REQUIRE(try_insert(map, key, 0) == -ESHUTDOWN && try_insert(unused, key, 0) == -ESHUTDOWN);
    REQUIRE(lull_map_reserve(map, 1000) == -ESHUTDOWN);
    lull_rcu_unlock();
    lull_rcu_barrier();
    REQUIRE(objects_deleted == objects_made);
}

static lull_map *own_map;

static void use_the_map(void *item)
{
    sleep_ms(1);
    REQUIRE(!lull_map_count(own_map) && try_insert(own_map, 0, 0) == -ESHUTDOWN);
    item_delete(item);
}

TEST(a_retired_map_lasts_for_its_own_deleters)
{
    lull_handle handle;
    void *found;

    own_map = map_with_deleter(use_the_map);
    insert_range(own_map, 0, 50);
    REQUIRE(!lull_map_find(own_map, &(uint64_t){0}, &handle, &found));
    lull_rcu_lock();
    lull_map_retire(own_map);
    lull_rcu_unlock();
    lull_drain();
    lull_handle_release(&handle);
    AWAIT(objects_deleted == 100 && !stats_now().pending);
}

TEST(a_domain_may_be_destroyed_straight_after_its_maps_are_retired)
{
    lull_map_config config = item_config();

    for (uint64_t entries = 0; entries < 200; entries++) {
        config.domain = lull_rcu_domain_create();

        lull_map *map = map_from(config);
        lull_handle handle;
        void *found;

        insert_range(map, 0, entries);
        lull_map_find(map, &(uint64_t){5}, &handle, &found);
        lull_map_retire(map);
        if (entries % 2)
            lull_rcu_domain_barrier(config.domain);
        lull_handle_release(&handle);
        lull_rcu_domain_destroy(config.domain);
        REQUIRE(objects_deleted == objects_made);
    }
}

TEST_EACH(a_deleter_that_may_run_anywhere_may_end_a_container)
{
    for (int i = 0; i < 20000; i++) {
        struct box *box = box_new(0);

        box->inner = container_of(box_new(0), of_cells);
        box->end = i % 2 ? retire : destroy;
        REQUIRE(!lull_rcu_retire_sized(box, box_delete, 0, LULL_RUN_ANYWHERE));
    }
    AWAIT(objects_deleted == objects_made && !stats_now().pending);
}

TEST_EACH(ending_a_container_needs_no_memory)
{
    static struct container containers[5000];
    struct rlimit before;

    if (SANITIZED || emulated())
        test_skip("the address space cannot be limited under a sanitizer or an emulator");
    for (size_t i = 0; i < LENGTH_OF(containers); i++)
        containers[i] = container_of(box_new(0), of_cells);
    put(containers[0], box_new(0));
    lull_rcu_lock();
    getrlimit(RLIMIT_AS, &before);
    REQUIRE(!setrlimit(RLIMIT_AS, &(struct rlimit){0, before.rlim_max}));
    for (size_t i = 0; i < LENGTH_OF(containers); i++)
        retire(containers[i]);
    lull_rcu_unlock();
    AWAIT(objects_deleted == objects_made && !stats_now().pending);
    setrlimit(RLIMIT_AS, &before);
}

/* The registry lock, which is for what happens once, blocks signals. */
TEST_EACH_WITH(making_and_ending_a_container_takes_no_global_lock_and_no_heavy_fence,
               .env = "LULL_RECLAIMERS=0 LULL_DEBUG=off")
{
    if (SANITIZED)
        test_skip("a sanitizer's allocator makes system calls of its own");
    for (int i = 0; i < 200; i++) {
        struct container container = container_of(box_new(0), of_cells);

        put(container, box_new(0));
        retire(container);
        if (i == 100) {
            trap_syscall(SYS_rt_sigprocmask);
            trap_syscall(SYS_membarrier);
        }
    }
    REQUIRE(!objects_deleted);
    _exit(0);
}

/* Destroys that could never return */

static int use_a_local_map(void *unused, void *entry)
{
    lull_map *local = map_with_hashes(0);

    (void)unused, (void)entry;
    insert_range(local, 0, 10);
    lull_map_destroy(local);
    return 0;
}

TEST(a_visitor_may_destroy_a_map)
{
    lull_map *map = map_with_hashes(0);

    insert_range(map, 0, 10);
    lull_map_for_each(map, use_a_local_map, NULL);
    AWAIT(objects_deleted == 100);
    destroy_last(map);
}

TEST_EACH(a_containers_own_deleter_may_destroy_it)
{
    struct box *owner = box_new(0);

    owner->inner = container_of(owner, of_cells);
    owner->end = destroy;

    struct container container = owner->inner;
    lull_handle handle;

    /* So that the write has returned before the end. */
    hold(container, 0, &handle);
    put(container, box_new(0));
    lull_handle_release(&handle);
    AWAIT(objects_deleted == 2 && !stats_now().pending);
}

enum {
    CIRCLE = 3
};

static _Atomic int arrived;

static void destroy_when_all_have_arrived(struct container container)
{
    arrived++;
    AWAIT(arrived == CIRCLE);
    destroy(container);
}

static struct container circle[CIRCLE];

static void replace_the_first_box(size_t index)
{
    put(circle[index], box_new(0));
}

TEST_EACH(deleters_that_destroy_each_others_containers_do_not_deadlock)
{
    struct box *owners[CIRCLE];
    lull_handle handles[CIRCLE];

    for (size_t i = 0; i < CIRCLE; i++) {
        circle[i] = container_of(owners[i] = box_new(0), of_cells);
        hold(circle[i], 0, &handles[i]);
    }
    for (size_t i = 0; i < CIRCLE; i++) {
        owners[i]->inner = circle[(i + 1) % CIRCLE];
        owners[i]->end = destroy_when_all_have_arrived;
    }
    run_threads(CIRCLE, replace_the_first_box);
    for (size_t i = 0; i < CIRCLE; i++)
        lull_handle_release(&handles[i]);
    AWAIT(objects_deleted == objects_made && !stats_now().pending);
}

/* Destroys that wait */

static struct container awaited;

static void destroy_awaited(void)
{
    destroy(awaited);
}

/* It then follows the other thread's wait, in short sleeps. */
TEST(a_destroy_waits_for_a_section_that_another_thread_is_waiting_for_too)
{
    struct parked_reader reader;
    struct call leader, follower;

    awaited.map = map_with_hashes(0);
    reader_park(&reader, NULL);
    call_start(&leader, lull_rcu_synchronize);
    linger();
    call_start(&follower, destroy_awaited);
    linger();
    REQUIRE(!follower.returned);
    reader_release(&reader);
    call_finish(&leader);
    call_finish(&follower);
}

TEST_EACH_WITH(a_destroy_that_waits_for_a_handle_names_the_end_that_does_not,
               .env = "LULL_STALL_TIMEOUT=20ms", .prints = "lull::detached")
{
    struct call call;
    lull_handle handle;

    awaited = container_of(box_new(0), of_cells);
    hold(awaited, 0, &handle);
    call_start(&call, destroy_awaited);
    AWAIT(stats_now().stalls);
    REQUIRE(!call.returned);
    lull_handle_release(&handle);
    call_finish(&call);
    REQUIRE(objects_deleted == 1);
}

TEST_WITH(a_destroy_that_waits_for_a_section_names_the_end_that_does_not,
          .env = "LULL_STALL_TIMEOUT=20ms", .prints = "lull::detached")
{
    struct parked_reader reader;
    struct call call;

    awaited = container_of(box_new(0), false);
    reader_park(&reader, NULL);
    call_start(&call, destroy_awaited);
    AWAIT(stats_now().stalls >= 2);
    reader_release(&reader);
    call_finish(&call);
}
