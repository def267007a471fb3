/* Bytewise atomic memcpy: clause 7 of the TS. */
#include "tests/harness/harness.h"

#include <lull/memcpy.h>

#include <sched.h>
#include <signal.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

/* A test of what the library chooses for this processor, and the same test of the word path. */
#define TEST_BOTH_PATHS(name)                                                                      \
    static void name##_body(void);                                                                 \
    TEST(name)                                                                                     \
    {                                                                                              \
        name##_body();                                                                             \
    }                                                                                              \
    TEST_WITH(name##_by_words, .env = "LULL_MEMCPY=word")                                          \
    {                                                                                              \
        name##_body();                                                                             \
    }                                                                                              \
    static void name##_body(void)

enum {
    SMALL = 300,
    WIDEST = 64, /* vector */
    FILLER = 0xff,
    ROOM = 2 << 20,
};

static const size_t large[] = {511,  512,  513,  1023,  1087,      2048,
                               4095, 4096, 4097, 25000, 65536 + 77};

/* ROOM bytes, none of them FILLER, between two pages that fault. */
static unsigned char *guarded(void)
{
    size_t page = (size_t)sysconf(_SC_PAGESIZE);
    unsigned char *map = mmap(NULL, ROOM + 2 * page, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    uint64_t seed = 1;

    REQUIRE(map != MAP_FAILED && !mprotect(map + page, ROOM, PROT_READ | PROT_WRITE));
    for (size_t i = 0; i < ROOM; i++)
        map[page + i] = (unsigned char)(random_next(&seed) % FILLER);
    return map + page;
}

static unsigned char *source, *target;
static unsigned char filler[WIDEST];

static void set_up_buffers(void)
{
    source = guarded();
    target = guarded();
    memset(target, FILLER, ROOM);
    memset(filler, FILLER, sizeof(filler));
    REQUIRE(!mprotect(source, ROOM, PROT_READ));
}

/* Check a copy into `target` and its surroundings, then wipe it. */
static void verify(const void *result, size_t to, size_t from, size_t n)
{
    size_t before = to < WIDEST ? to : WIDEST;
    size_t after = ROOM - to - n < WIDEST ? ROOM - to - n : WIDEST;

    if (result != target + to || memcmp(target + to, source + from, n) != 0 ||
        memcmp(target + to - before, filler, before) != 0 ||
        memcmp(target + to + n, filler, after) != 0)
        ck_abort_msg("copying %zu bytes from offset %zu to offset %zu", n, from, to);
    memset(target + to, FILLER, n);
}

static void check_copies(size_t to, size_t from, size_t n)
{
    /* ThreadSanitizer keeps a clock for every word of an ordered copy, so those are the few. */
    bool ordered = (to + from + n) % 16 == 0 && n <= SMALL;
    int acquire = ordered ? memory_order_acquire : memory_order_relaxed;
    int release = ordered ? memory_order_release : memory_order_relaxed;

    verify(lull_memcpy_load(target + to, source + from, n, acquire), to, from, n);
    verify(lull_memcpy_store(target + to, source + from, n, release), to, from, n);
}

/* Offset 0 lies against the lower guard page. ThreadSanitizer uses the word path, and is slow. */
static void check_alignments(size_t n, size_t alignments)
{
    for (size_t to = 0; to < (SANITIZED_THREADS ? 8 : alignments); to++)
        for (size_t from = 0; from < (SANITIZED_THREADS ? 8 : alignments); from++)
            check_copies(to, from, n);
}

TEST_BOTH_PATHS(every_small_length_is_copied_at_every_pair_of_alignments)
{
    set_up_buffers();
    for (size_t n = 0; n <= SMALL; n++)
        check_alignments(n, emulated() ? 32 : WIDEST);
}

TEST_BOTH_PATHS(large_lengths_are_copied_at_every_pair_of_alignments)
{
    set_up_buffers();
    for (size_t i = 0; i < LENGTH_OF(large); i++)
        check_alignments(large[i], large[i] > 4097 ? 8 : emulated() ? 32 : WIDEST);
    for (size_t offset = 0; offset < WIDEST; offset++)
        check_copies(offset, 1000, 25000);
    check_copies(0, 0, ROOM);
    check_copies(3, 1, ROOM - 3);
}

TEST_BOTH_PATHS(copies_stop_at_a_guard_page)
{
    set_up_buffers();
    for (size_t i = 0; i <= SMALL + LENGTH_OF(large); i++) {
        size_t n = i <= SMALL ? i : large[i - SMALL - 1];

        for (size_t gap = 0; gap < (SANITIZED_THREADS ? 8 : WIDEST); gap++) {
            check_copies(ROOM - n, ROOM - n - gap, n);
            check_copies(ROOM - n - gap, ROOM - n, n);
        }
    }
}

#define CHECK_CONSTANT(n)                                                                          \
    do {                                                                                           \
        verify(lull_memcpy_load(target + to, source + from, n, memory_order_acquire), to, from,    \
               n);                                                                                 \
        verify(lull_memcpy_store(target + to, source + from, n, memory_order_release), to, from,   \
               n);                                                                                 \
        verify(lull_memcpy_load(target + to, source + ROOM - (n), n, memory_order_relaxed), to,    \
               ROOM - (n), n);                                                                     \
    } while (0)

TEST(constant_lengths_are_copied_at_every_pair_of_alignments)
{
    set_up_buffers();
    for (size_t to = 0; to < 16; to++) {
        for (size_t from = 0; from < 16; from++) {
            CHECK_CONSTANT(0);
            CHECK_CONSTANT(1);
            CHECK_CONSTANT(2);
            CHECK_CONSTANT(3);
            CHECK_CONSTANT(4);
            CHECK_CONSTANT(5);
            CHECK_CONSTANT(6);
            CHECK_CONSTANT(7);
            CHECK_CONSTANT(8);
            CHECK_CONSTANT(12);
            CHECK_CONSTANT(26);
            CHECK_CONSTANT(63);
            CHECK_CONSTANT(64);
            CHECK_CONSTANT(65);
        }
    }
}

TEST_BOTH_PATHS(an_empty_copy_needs_no_buffers)
{
    volatile size_t none = 0;

    ck_assert_ptr_null(lull_memcpy_load(NULL, NULL, none, memory_order_acquire));
    ck_assert_ptr_null(lull_memcpy_store(NULL, NULL, none, memory_order_release));
}

/* A buffer that several threads work on at once. */
static struct {
    _Alignas(WIDEST) unsigned char bytes[2048];
    size_t offset, n;
    _Atomic unsigned long turns;
    _Atomic bool stop;
} race;

/* Copy into race.bytes, in both ways, while `rival` runs. */
static void race_against(void *(*rival)(void *), size_t offset, size_t n)
{
    static const unsigned char own[sizeof(race.bytes)];

    race.offset = offset;
    race.n = n;
    race.turns = 0;
    race.stop = false;

    pthread_t thread = thread_start(rival, NULL);

    while (!race.turns)
        sched_yield();
    for (int i = 0; i < (SANITIZED_THREADS ? 200 : 5000); i++) {
        lull_memcpy_store(race.bytes + offset, own + i % 8, n, memory_order_relaxed);
        lull_memcpy_load(race.bytes + offset, own + i % 8, n, memory_order_relaxed);
    }
    race.stop = true;
    thread_join(thread);
}

/* A copy that read a neighbour and wrote it back would undo one of these counts. */
static void *count_in_neighbours(void *unused)
{
    volatile unsigned char *before = &race.bytes[race.offset - 1];
    volatile unsigned char *after = &race.bytes[race.offset + race.n];

    *before = *after = 0;
    for (unsigned char count = 0; !race.stop; race.turns++) {
        REQUIRE(*before == count && *after == count);
        count++;
        *before = count;
        *after = count;
    }
    return unused;
}

TEST_BOTH_PATHS(neighbours_keep_what_another_thread_writes)
{
    static const size_t lengths[] = {1, 2, 5, 13, 30, 61, 100, 299, 1101};

    for (size_t i = 0; i < LENGTH_OF(lengths); i++)
        for (size_t offset = 1; offset < WIDEST; offset += 11)
            race_against(count_in_neighbours, offset, lengths[i]);
}

static void store_or_load_patterns(size_t index)
{
    unsigned char own[SMALL];

    for (size_t i = 0; i < 20000; i++) {
        size_t n = 1 + i % SMALL;

        if (index) {
            memset(own, index == 1 ? 0x0f : 0xf0, n);
            lull_memcpy_store(race.bytes + i % 7, own, n, memory_order_relaxed);
            continue;
        }
        lull_memcpy_load(own, race.bytes + i % 5, n, memory_order_relaxed);
        while (n--)
            REQUIRE(own[n] == 0 || own[n] == 0x0f || own[n] == 0xf0);
    }
}

TEST_BOTH_PATHS(a_racing_load_sees_only_bytes_that_were_stored)
{
    run_threads(3, store_or_load_patterns);
}

/* The reader looks at one byte from the middle of what the writer stores. */
static struct {
    unsigned long payload;
    unsigned char flags[24];
} messages[500];

static void pass_messages(size_t writer)
{
    unsigned char own[sizeof(messages->flags)];

    memset(own, 1, sizeof(own));
    for (size_t i = 0; i < LENGTH_OF(messages); i++) {
        if (writer) {
            messages[i].payload = i + 1;
            lull_memcpy_store(messages[i].flags, own, sizeof(own), memory_order_release);
            continue;
        }
        while (lull_memcpy_load(own, &messages[i].flags[i % 24], 1, memory_order_acquire), !*own)
            sched_yield();
        REQUIRE(messages[i].payload == i + 1);
    }
}

TEST(an_acquire_load_sees_what_preceded_the_release_store)
{
    run_threads(2, pass_messages);
}

static char handled[100];
static const char sample[100] = "long enough not to be copied inline";

static void copy_on_signal(int number)
{
    char between[sizeof(sample)];

    (void)number;
    lull_memcpy_store(between, sample, sizeof(sample), memory_order_release);
    lull_memcpy_load(handled, between, sizeof(sample), memory_order_acquire);
}

TEST(copies_work_in_a_signal_handler)
{
    sigaction(SIGUSR1, &(struct sigaction){.sa_handler = copy_on_signal}, NULL);
    raise(SIGUSR1);
    ck_assert_str_eq(handled, sample);
}

TEST_WITH(a_load_refuses_release, .aborts = "lull_memcpy_load: 3 is not a memory order")
{
    lull_memcpy_load(handled, sample, 8, memory_order_release);
}

TEST_WITH(a_store_refuses_acquire, .aborts = "lull_memcpy_store: 2 is not a memory order")
{
    lull_memcpy_store(handled, sample, sizeof(sample), memory_order_acquire);
}

TEST_WITH(a_copy_refuses_seq_cst, .aborts = "lull_memcpy_load: 5 is not a memory order")
{
    lull_memcpy_load(handled, sample, 0, memory_order_seq_cst);
}
