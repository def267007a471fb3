/* Seqlocks. */
#include "tests/harness/harness.h"

#include <lull/seqlock.h>

#include <errno.h>
#include <sched.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

enum {
    WRITERS = 3,
    READERS = 2,
    CHANGES = 200, /* that each reader must have seen before a race may end */
};

/* A whole value has the same number in every field. One size is copied inline and one is not. */
struct small {
    uint32_t field[7];
};
struct large {
    uint32_t field[251];
};

static lull_seqlock lock = LULL_SEQLOCK_INIT;
static struct small small;
static struct large large;
static _Atomic int readers_done;

static void fill(uint32_t *fields, size_t count, uint32_t number)
{
    while (count--)
        fields[count] = number;
}

static uint32_t whole(const uint32_t *fields, size_t count)
{
    for (size_t i = 1; i < count; i++)
        REQUIRE(fields[i] == fields[0]);
    return fields[0];
}

#define FILL(value, number) fill((value).field, LENGTH_OF((value).field), number)
#define WHOLE(value) whole((value).field, LENGTH_OF((value).field))

static struct {
    void (*write)(uint32_t number);
    uint32_t (*read)(void);
} race;

static void read_or_write(size_t index)
{
    if (index < WRITERS) {
        for (uint32_t number = (uint32_t)index; readers_done < READERS; number += WRITERS) {
            race.write(number);
            /* Leave gaps of many lengths, for readers to get into and be caught in. */
            for (volatile uint32_t gap = number % 512; gap; gap--)
                continue;
            if (number % 1024 == 0)
                sched_yield();
        }
        return;
    }

    double deadline = seconds_now() + 0.3;
    uint32_t last = 0;

    for (int changes = 0; changes < CHANGES || seconds_now() < deadline;) {
        uint32_t number = race.read();

        changes += number != last;
        last = number;
    }
    readers_done++;
}

static void run_race(void (*write)(uint32_t), uint32_t (*read)(void))
{
    race.write = write;
    race.read = read;
    run_threads(WRITERS + READERS, read_or_write);
}

static void store_small(uint32_t number)
{
    struct small own;

    FILL(own, number);
    lull_seqlock_store(&lock, &small, &own);
}

static uint32_t load_small(void)
{
    struct small own;

    lull_seqlock_load(&lock, &own, &small);
    return WHOLE(own);
}

TEST(a_small_value_is_never_torn)
{
    run_race(store_small, load_small);
}

static void store_large(uint32_t number)
{
    struct large own;

    FILL(own, number);
    lull_seqlock_store(&lock, &large, &own);
}

static uint32_t load_large(void)
{
    struct large own;

    lull_seqlock_load(&lock, &own, &large);
    return WHOLE(own);
}

TEST(a_large_value_is_never_torn)
{
    run_race(store_large, load_large);
}

TEST_WITH(a_large_value_is_never_torn_by_words, .env = "LULL_MEMCPY=word")
{
    run_race(store_large, load_large);
}

static void write_both(uint32_t number)
{
    struct large own;

    FILL(own, number);
    lull_seqlock_write_begin(&lock);
    lull_memcpy_store(&small, &own, sizeof(small), memory_order_relaxed);
    lull_memcpy_store(&large, &own, sizeof(large), memory_order_relaxed);
    lull_seqlock_write_end(&lock);
}

static uint32_t read_both(void)
{
    struct small first;
    struct large second;
    uint64_t ticket;

    do {
        ticket = lull_seqlock_read_begin(&lock);
        lull_memcpy_load(&first, &small, sizeof(first), memory_order_relaxed);
        lull_memcpy_load(&second, &large, sizeof(second), memory_order_relaxed);
    } while (lull_seqlock_read_retry(&lock, ticket));
    REQUIRE(WHOLE(first) == WHOLE(second));
    return first.field[0];
}

TEST(begin_and_retry_keep_two_values_in_step)
{
    run_race(write_both, read_both);
}

TEST(retry_is_true_from_the_start_of_a_write)
{
    uint64_t ticket = lull_seqlock_read_begin(&lock);

    ck_assert(!lull_seqlock_read_retry(&lock, ticket));
    lull_seqlock_write_begin(&lock);
    ck_assert(lull_seqlock_read_retry(&lock, ticket));
    lull_seqlock_write_end(&lock);
    ck_assert(lull_seqlock_read_retry(&lock, ticket));
    ck_assert(!lull_seqlock_read_retry(&lock, lull_seqlock_read_begin(&lock)));
}

enum {
    INCREMENTS = 100000
};

static void increment(lull_seqlock *guard, struct small *counter)
{
    for (int i = 0; i < INCREMENTS; i++) {
        struct small next;

        lull_seqlock_write_begin(guard);
        FILL(next, WHOLE(*counter) + 1);
        lull_memcpy_store(counter, &next, sizeof(next), memory_order_relaxed);
        lull_seqlock_write_end(guard);
    }
}

static void increment_small(size_t index)
{
    (void)index;
    increment(&lock, &small);
}

TEST(writers_exclude_each_other)
{
    run_threads(4, increment_small);
    ck_assert_uint_eq(load_small(), 4 * (uintmax_t)INCREMENTS);
}

TEST(writers_in_two_processes_exclude_each_other)
{
    struct {
        lull_seqlock lock;
        struct small counter;
    } *shared =
        mmap(NULL, sizeof(*shared), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    int status;

    ck_assert_ptr_ne(shared, MAP_FAILED);
    pid_t child = fork();

    increment(&shared->lock, &shared->counter);
    if (!child)
        _exit(0);
    ck_assert_int_eq(waitpid(child, &status, 0), child);
    ck_assert_int_eq(status, 0);
    ck_assert_uint_eq(WHOLE(shared->counter), 2 * (uintmax_t)INCREMENTS);
}

TEST(a_reader_needs_no_right_to_write)
{
    static const lull_seqlock constant = LULL_SEQLOCK_INIT;
    char text[6];

    lull_seqlock_read(&constant, text, "hello", sizeof(text));
    ck_assert_str_eq(text, "hello");
}

static int unguarded;

static void *read_what_was_written(void *unused)
{
    errno = EDOM;
    REQUIRE(load_small() == 7 && unguarded == 8 && errno == EDOM);
    readers_done++;
    return unused;
}

TEST(a_reader_waits_for_a_slow_writer_and_sees_all_it_did)
{
    struct small own;

    lull_seqlock_write_begin(&lock);
    pthread_t reader = thread_start(read_what_was_written, NULL);

    linger();
    ck_assert_int_eq(readers_done, 0);
    unguarded = 8;
    FILL(own, 7);
    lull_memcpy_store(&small, &own, sizeof(own), memory_order_relaxed);
    lull_seqlock_write_end(&lock);
    thread_join(reader);
}

TEST(writes_under_two_locks_may_end_in_either_order)
{
    lull_seqlock other = LULL_SEQLOCK_INIT;

    for (int round = 0; round < 2; round++) {
        lull_seqlock_write_begin(&lock);
        lull_seqlock_write_begin(&other);
        lull_seqlock_write_end(round ? &lock : &other);
        lull_seqlock_write_end(round ? &other : &lock);
    }
    lull_seqlock_store(&other, &small, &(struct small){{3, 3, 3, 3, 3, 3, 3}});
    ck_assert_uint_eq(load_small(), 3);
}

TEST_WITH(reading_inside_a_write_aborts, .aborts = "would wait for its own write")
{
    lull_seqlock_write_begin(&lock);
    load_small();
}

TEST_WITH(writing_inside_a_write_aborts, .aborts = "would wait for its own write")
{
    static lull_seqlock inner;

    lull_seqlock_write_begin(&lock);
    lull_seqlock_write_begin(&inner);
    store_small(1);
}

static void *end_write(void *unused)
{
    lull_seqlock_write_end(&lock);
    return unused;
}

TEST_WITH(ending_another_threads_write_aborts, .aborts = "this thread is not writing")
{
    lull_seqlock_write_begin(&lock);
    thread_join(thread_start(end_write, NULL));
}
