#include "refusal.h"
#include "tests/harness/harness.h"
#include "tests/harness/objects.h"

#include <lull/cell.h>

struct value {
    int state;
    uint64_t number;
};

static lull_cell *cell;

static struct value *value_new(uint64_t number)
{
    struct value *value = malloc(sizeof(*value));

    REQUIRE(value);
    *value = (struct value){ALIVE, number};
    atomic_fetch_add_explicit(&objects_made, 1, memory_order_relaxed);
    return value;
}

static void value_delete(void *address)
{
    struct value *value = address;

    REQUIRE(value->state == ALIVE);
    *(volatile int *)&value->state = DEAD;
    free(value);
    atomic_fetch_add_explicit(&objects_deleted, 1, memory_order_relaxed);
}

static void create(void)
{
    cell = lull_cell_create(value_new(0), value_delete, sizeof(struct value));
    REQUIRE(cell);
}

static void destroy(void)
{
    lull_cell_destroy(cell);
    REQUIRE(objects_deleted == objects_made);
}

static uint64_t current(void)
{
    lull_handle handle;
    const struct value *value = lull_cell_read(cell, &handle);
    uint64_t number = value->number;

    REQUIRE(value->state == ALIVE);
    lull_handle_release(&handle);
    return number;
}

static void *add_one(void *unused, const void *old)
{
    (void)unused;
    return value_new(((const struct value *)old)->number + 1);
}

static void *decline(void *unused, const void *old)
{
    (void)old;
    return unused;
}

/* The model is a number that every write raises. */
TEST(random_calls_agree_with_a_model)
{
    struct {
        lull_handle handle;
        const struct value *value;
        uint64_t number;
    } held[12] = {0};
    uint64_t seed = 17;
    uint64_t model = 0;

    create();
    for (int step = 0; step < 20000; step++) {
        __typeof__(*held) *one = &held[random_next(&seed) % LENGTH_OF(held)];
        bool is_current = one->value && one->number == model;
        struct value *fresh;

        REQUIRE(!one->value || (one->value->state == ALIVE && one->value->number == one->number));
        REQUIRE(lull_cell_changed(cell, &one->handle) == !is_current);
        switch (random_next(&seed) % 16) {
        case 0:
            REQUIRE(lull_cell_store(cell, value_new(++model)) == 0);
            break;
        case 1:
            REQUIRE(lull_cell_update(cell, add_one, NULL) == 0);
            model++;
            break;
        case 2:
            REQUIRE(lull_cell_update(cell, decline, NULL) == -ECANCELED);
            break;
        case 3:
            fresh = value_new(model + 1);
            REQUIRE(lull_cell_replace(cell, &one->handle, fresh) == (is_current ? 0 : -EAGAIN));
            is_current ? (void)model++ : value_delete(fresh);
            break;
        case 4:
            lull_handle_release(&one->handle);
            one->value = NULL;
            break;
        default:
            lull_handle_release(&one->handle);
            one->value = lull_cell_read(cell, &one->handle);
            one->number = model;
        }
        if (step % 500 == 0)
            lull_hazptr_cleanup();
        REQUIRE(current() == model);
    }
    for (size_t i = 0; i < LENGTH_OF(held); i++)
        lull_handle_release(&held[i].handle);
    destroy();
}

static void *release(void *handle)
{
    lull_handle_release(handle);
    return NULL;
}

TEST(a_handle_holds_its_own_value_only_and_any_thread_may_release_it)
{
    lull_handle handle;

    create();

    const struct value *first = lull_cell_read(cell, &handle);

    for (uint64_t number = 1; number <= 100; number++)
        REQUIRE(!lull_cell_store(cell, value_new(number)));
    lull_rcu_synchronize();
    AWAIT(objects_deleted == 99);
    REQUIRE(first->state == ALIVE && first->number == 0);
    thread_join(thread_start(release, &handle));
    AWAIT(objects_deleted == 100);
    destroy();
}

TEST(destroy_waits_for_a_handle)
{
    lull_handle handle;
    struct call call;

    create();

    const struct value *value = lull_cell_read(cell, &handle);

    call_start(&call, destroy);
    linger();
    REQUIRE(!call.returned && value->state == ALIVE);
    lull_handle_release(&handle);
    call_finish(&call);
}

static void count_and_watch(size_t unused)
{
    (void)unused;
    for (uint64_t i = 0, seen = 0; i < 10000; i++) {
        REQUIRE(!lull_cell_update(cell, add_one, NULL));

        uint64_t now = current();

        REQUIRE(now > seen);
        seen = now;
    }
}

TEST(no_concurrent_update_is_lost)
{
    create();
    run_threads(4, count_and_watch);
    ck_assert_uint_eq(current(), 40000);
    destroy();
}

static void *add_one_after_interfering_once(void *calls, const void *old)
{
    if (!(*(int *)calls)++)
        REQUIRE(!lull_cell_store(cell, value_new(10)));
    return add_one(NULL, old);
}

TEST(an_update_begins_again_from_a_write_that_came_first)
{
    int calls = 0;

    create();
    REQUIRE(!lull_cell_update(cell, add_one_after_interfering_once, &calls));
    REQUIRE(calls == 2 && current() == 11);
    destroy();
}

TEST(a_failure_changes_nothing)
{
    struct value *value = value_new(1);
    lull_handle handle;

    errno = EDOM;
    for (int allowed = 0; allowed < 2; allowed++) {
        allowance = allowed;
        REQUIRE(!lull_cell_create(value, value_delete, 0));
    }
    allowance = -1;
    create();
    REQUIRE(lull_cell_read(cell, &handle));
    allowance = 0;
    REQUIRE(lull_cell_store(cell, value) == -ENOMEM && lull_cell_store(cell, NULL) == -EINVAL);
    REQUIRE(lull_cell_replace(cell, &handle, value) == -ENOMEM);
    REQUIRE(lull_cell_replace(cell, &handle, NULL) == -EINVAL);
    REQUIRE(lull_cell_update(cell, add_one, NULL) == -ENOMEM);
    REQUIRE(!lull_cell_changed(cell, &handle) && errno == EDOM);
    lull_handle_release(&handle);
    value_delete(value);
    destroy();
}

TEST(values_need_no_deleter)
{
    static int values[2];

    cell = lull_cell_create(&values[0], NULL, 0);
    REQUIRE(!lull_cell_store(cell, &values[1]));
    lull_cell_destroy(cell);
    lull_cell_destroy(NULL);
}

TEST_WITH(a_null_first_value_aborts, .aborts = "cannot hold NULL")
{
    lull_cell_create(NULL, free, 0);
}

static void *meet_a_cancellation(void *unused, const void *old)
{
    pthread_cancel(pthread_self());
    pthread_testcancel();
    return add_one(unused, old);
}

static void *update_while_cancelled(void *result)
{
    REQUIRE(!lull_cell_update(cell, meet_a_cancellation, NULL));
    return result;
}

TEST(a_callback_does_not_make_update_a_cancellation_point)
{
    create();
    REQUIRE(!thread_join(thread_start(update_while_cancelled, NULL)) && current() == 1);
    destroy();
}
