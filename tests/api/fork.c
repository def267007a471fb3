/* Fork, from any thread and at any moment, leaves a child in which everything works. */
#include "tests/harness/harness.h"
#include "tests/harness/objects.h"

#include <stdlib.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

static struct parked_reader reader;
static _Atomic int deleted;

/*
 * A sanitizer does not lock its allocator across a fork, so the child hangs in malloc(), or in
 * pthread_create(), if another thread was allocating. A thread that is just starting does that.
 */
#define FORK_TEST(id) TEST_WITH(id, .env = SANITIZED ? "LULL_RECLAIMERS=0" : NULL)

static void await_count(_Atomic int *counter, int count)
{
    if (getenv("LULL_RECLAIMERS"))
        AWAIT((lull_poll(1000), *counter == count));
    AWAIT(*counter == count);
}

static void use_everything(void)
{
    static _Atomic int mine, held;
    lull_hazptr *h = lull_hazptr_acquire();
    lull_rcu_guard guard;

    lull_rcu_lock();
    lull_rcu_unlock();
    lull_rcu_guard_begin(&guard);
    lull_rcu_guard_end(&guard);
    lull_rcu_synchronize();
    lull_hazptr_reset(h, &held);
    lull_hazptr_retire(&held, count_up);
    lull_hazptr_retire(&mine, count_up);
    lull_rcu_retire(&mine, count_up);
    await_count(&mine, 2);
    lull_hazptr_cleanup();
    REQUIRE(held == 0);
    lull_hazptr_release(h);
    lull_drain();
    REQUIRE(held == 1 && stats_now().pending == 0);
}

static void reclaim_inherited(void)
{
    REQUIRE(threads_named("", NULL, 0) <= 1 + SANITIZED_THREADS);
    use_everything();
    REQUIRE(deleted == 1);
}

FORK_TEST(a_reader_holds_up_neither_the_fork_nor_the_child)
{
    struct call waiters[2];

    reader_park(&reader, NULL);
    lull_rcu_retire(&deleted, count_up);
    call_start(&waiters[0], lull_rcu_synchronize);
    call_start(&waiters[1], lull_rcu_barrier);
    linger();
    ck_assert(passes_in_child(reclaim_inherited));
    ck_assert_int_eq(deleted, 0);
    reader_release(&reader);
    call_finish(&waiters[0]);
    call_finish(&waiters[1]);
    ck_assert_int_eq(deleted, 1);
}

static void leave_inherited_section(void)
{
    uint64_t cookie = lull_rcu_grace_start();

    linger(); /* long enough for a thread that seemed dead to be released */
    REQUIRE(!lull_rcu_grace_poll(cookie));
    linger();
    REQUIRE(!lull_rcu_grace_poll(cookie) && !lull_rcu_grace_poll(cookie));
    lull_rcu_unlock();
    use_everything();
}

static void fork_inside_section(void)
{
    lull_rcu_lock();
    REQUIRE(passes_in_child(leave_inherited_section));
    lull_rcu_unlock();
}

FORK_TEST(the_forking_threads_section_still_protects_in_the_child)
{
    struct call call;

    fork_inside_section();
    call_start(&call, fork_inside_section);
    call_finish(&call);
}

static lull_rcu_guard fibers_guard;
static _Atomic int stage;

static void hold_two_guards(void)
{
    lull_rcu_guard own;

    lull_rcu_guard_begin(&own);
    lull_rcu_guard_begin(&fibers_guard);
    stage = 1;
    AWAIT(stage == 2);
    lull_rcu_guard_end(&own);
}

static void end_fibers_guard(void)
{
    REQUIRE(!lull_rcu_grace_poll(lull_rcu_grace_start()));
    lull_rcu_guard_end(&fibers_guard);
    use_everything();
}

FORK_TEST(a_guard_survives_unless_it_lay_on_a_lost_stack)
{
    struct call call;

    call_start(&call, hold_two_guards);
    AWAIT(stage == 1);
    ck_assert(passes_in_child(end_fibers_guard));
    stage = 2;
    call_finish(&call);
}

static _Atomic int guards_begun;

static void *hold_a_guard(void *unused)
{
    lull_rcu_guard own;

    lull_rcu_guard_begin(&own);
    guards_begun++;
    AWAIT(stage == 2);
    lull_rcu_guard_end(&own);
    return unused;
}

static pthread_t hold_a_guard_on(void *stack, size_t size, void *(*body)(void *))
{
    pthread_attr_t attributes;
    pthread_t thread;
    int before = guards_begun;

    pthread_attr_init(&attributes);
    REQUIRE(!pthread_attr_setstack(&attributes, stack, size));
    REQUIRE(!pthread_create(&thread, &attributes, body, NULL));
    pthread_attr_destroy(&attributes);
    AWAIT(guards_begun > before);
    return thread;
}

static void grace_period_ends(void)
{
    REQUIRE(lull_rcu_grace_poll(lull_rcu_grace_start()));
}

enum {
    SMALL_STACK = 1 << 18
};

static void *lend_a_stack(void *unused)
{
    _Alignas(4096) char stack[SMALL_STACK];
    pthread_t inner = hold_a_guard_on(stack, sizeof(stack), hold_a_guard);

    hold_a_guard(NULL);
    pthread_join(inner, NULL);
    return unused;
}

/* The first is where a program that is not position-independent has its static arrays. */
FORK_TEST(guards_end_on_stacks_that_the_program_supplied)
{
    if (SANITIZED)
        test_skip("a sanitizer needs stacks of its own choosing");

    size_t size = 8 << 20;
    char *low =
        mmap((void *)(4 << 20), size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    char *many = aligned_alloc(4096, 32 * (size_t)SMALL_STACK);
    pthread_t threads[25];

    REQUIRE(low != MAP_FAILED && many);
    for (size_t i = 0; i < 23; i++)
        threads[i] = hold_a_guard_on(many + i * 7 % 23 * SMALL_STACK, SMALL_STACK, hold_a_guard);
    threads[23] = hold_a_guard_on(low, size, hold_a_guard);
    threads[24] =
        hold_a_guard_on(many + 24 * (size_t)SMALL_STACK, 8 * (size_t)SMALL_STACK, lend_a_stack);
    AWAIT(guards_begun == 26);
    ck_assert(passes_in_child(grace_period_ends));
    stage = 2;
    for (size_t i = 0; i < LENGTH_OF(threads); i++)
        pthread_join(threads[i], NULL);
    free(many);
}

static void stay_in_deleter(void *counter)
{
    count_up(counter);
    AWAIT(stage == 1);
}

FORK_TEST(a_deleter_that_was_running_does_not_run_again)
{
    struct call call;

    lull_rcu_retire(&deleted, stay_in_deleter);
    call_start(&call, lull_rcu_barrier);
    AWAIT(deleted);
    ck_assert(passes_in_child(reclaim_inherited));
    stage = 1;
    call_finish(&call);
}

static void exit_if_second_ran(void *unused)
{
    (void)unused;
    if (stage == 1)
        _exit(EXIT_SUCCESS);
}

static void fork_in_deleter(void *counter)
{
    int status;
    pid_t child = fork();

    if (!child) {
        stage = 1;
        lull_hazptr_retire(NULL, exit_if_second_ran);
        return;
    }
    REQUIRE(waitpid(child, &status, 0) == child && !status);
    count_up(counter);
}

TEST(a_deleter_may_fork)
{
    if (SANITIZED)
        test_skip("a sanitizer cannot start threads in the child of a threaded process");
#ifndef __GLIBC__
    test_skip("musl 1.2.3 leaves its thread list locked when a child's first thread exits");
#endif
    lull_rcu_retire(&deleted, fork_in_deleter);
    AWAIT(deleted);
}

static bool handlers_added, handlers_on;
static _Atomic int retired_by_handlers;

static void retire_in_handler(void)
{
    if (!handlers_on)
        return;
    lull_rcu_lock();
    REQUIRE(!lull_rcu_retire(&deleted, count_up));
    lull_rcu_unlock();
    lull_hazptr_release(lull_hazptr_acquire());
    retired_by_handlers++;
}

static bool fork_waits_for_reader;

/* As fork() waits for the allocator's lock, under which a signal handler may be reading. */
static void wait_in_handler(void)
{
    if (fork_waits_for_reader)
        reader_park(&reader, NULL);
}

static bool fork_flushes;

static void flush_in_handler(void)
{
    if (fork_flushes)
        lull_rcu_barrier();
}

static bool child_starts_reader;
static pthread_t childs_reader;

static void *read_until_told(void *unused)
{
    lull_rcu_lock();
    stage = 1;
    AWAIT(stage == 2);
    lull_rcu_unlock();
    return unused;
}

static void start_reader_in_handler(void)
{
    if (!child_starts_reader)
        return;
    childs_reader = thread_start(read_until_told, NULL);
    linger();
}

static void add_handlers(void)
{
    handlers_added = !pthread_atfork(retire_in_handler, retire_in_handler, retire_in_handler) &&
                     !pthread_atfork(wait_in_handler, NULL, start_reader_in_handler) &&
                     !pthread_atfork(flush_in_handler, NULL, NULL);
}

/* Under glibc this runs before lull's constructor, so these handlers find its locks taken. */
__attribute__((used, section(".preinit_array"))) static void (*const early)(void) = add_handlers;

static void await_handlers_objects(void)
{
    REQUIRE(retired_by_handlers >= 2);
    await_count(&deleted, retired_by_handlers);
}

static void child_of_handlers(void)
{
    lull_rcu_barrier();
    use_everything();
}

FORK_TEST(the_programs_fork_handlers_may_call)
{
    if (!handlers_added)
        add_handlers();
    handlers_on = true;
    ck_assert(passes_in_child(child_of_handlers));
    await_handlers_objects();
}

static void delete_slowly(void *counter)
{
    stage = 1;
    linger();
    count_up(counter);
}

static void expect_it_deleted(void)
{
    REQUIRE(deleted == 1);
}

TEST(a_barrier_in_a_prepare_handler_waits_for_a_running_deleter)
{
    if (!handlers_added)
        add_handlers();
    fork_flushes = true;
    lull_rcu_retire(&deleted, delete_slowly);
    AWAIT(stage == 1);
    ck_assert(passes_in_child(expect_it_deleted));
}

TEST(a_threads_first_section_does_not_wait_for_a_fork)
{
    if (SANITIZED_THREADS)
        test_skip("ThreadSanitizer starts no thread during a fork");
    if (!handlers_added)
        add_handlers();
    fork_waits_for_reader = true;
    ck_assert(passes_in_child(lull_rcu_synchronize));

    uint64_t cookie = lull_rcu_grace_start();

    linger();
    ck_assert(!lull_rcu_grace_poll(cookie));
    reader_release(&reader);
    AWAIT(lull_rcu_grace_poll(cookie));
}

static void expect_childs_reader_to_count(void)
{
    AWAIT(stage == 1);
    REQUIRE(!lull_rcu_grace_poll(lull_rcu_grace_start()));
    stage = 2;
    thread_join(childs_reader);
    lull_rcu_synchronize();
}

TEST(a_thread_that_a_childs_handler_starts_is_not_taken_for_a_lost_one)
{
    if (SANITIZED_THREADS || emulated())
        test_skip("the child of a threaded process cannot start threads here");
    if (!handlers_added)
        add_handlers();
    child_starts_reader = true;
    ck_assert(passes_in_child(expect_childs_reader_to_count));
}

static void *read_once(void *unused)
{
    lull_rcu_lock();
    lull_rcu_unlock();
    return unused;
}

static void start_readers_or_fork(size_t index)
{
    for (double end = seconds_now() + 0.5; !index && seconds_now() < end;)
        REQUIRE(passes_in_child(use_everything));
    while (index && !stage)
        thread_join(thread_start(read_once, NULL));
    stage = 1;
}

TEST(forks_land_in_the_middle_of_first_sections)
{
    if (SANITIZED || emulated())
        test_skip("a sanitizer or emulator does not survive a fork while threads start");
    run_threads(4, start_readers_or_fork);
    lull_rcu_synchronize();
}

static int report_ends[2];

static void daemonise(void)
{
    lull_rcu_retire(&deleted, count_up);
    await_count(&deleted, 1);
    REQUIRE(!daemon(1, 1));
    alarm(40);
    use_everything();
    REQUIRE(write(report_ends[1], "y", 1) == 1);
}

FORK_TEST(a_daemon_works)
{
    char answer = 0;

    ck_assert(!pipe(report_ends) && passes_in_child(daemonise) && !close(report_ends[1]));
    ck_assert(read(report_ends[0], &answer, 1) == 1 && answer == 'y');
}

/* Objects that are counters, so that the child can tell if any deleter runs twice. */
enum {
    CHURNERS = 3,
    RING = 1024
};
static _Atomic int ring[CHURNERS][RING];

static void settle_counter(void *counter)
{
    REQUIRE(atomic_exchange((_Atomic int *)counter, 0) == 1);
}

static void churn_or_fork(size_t index)
{
    static _Atomic int started;

    started++;
    if (index == CHURNERS) {
        AWAIT(started > CHURNERS);
        for (double end = seconds_now() + 1.5; seconds_now() < end;)
            REQUIRE(passes_in_child(use_everything));
        stage = 1;
    }
    for (uint64_t seed = index, i = 0; !stage; i++) {
        uint64_t dice = random_next(&seed);
        const struct scheme *either = dice & 2 ? &rcu_scheme : &hazptr_scheme;
        _Atomic int *counter = &ring[index][i % RING];

        lull_rcu_lock();
        if (!atomic_exchange(counter, 1))
            either->retire_sized(counter, settle_counter, 8, dice & LULL_RUN_ANYWHERE);
        lull_rcu_unlock();
        if (dice % 1009 == 0)
            either->flush();
        if (dice % 2003 == 0)
            lull_rcu_synchronize();
    }
}

TEST_WITH(forks_land_in_the_middle_of_everything,
          .env = SANITIZED ? "LULL_RECLAIMERS=0 LULL_MAX_DELAY=100us" : "LULL_BATCH=64")
{
    run_threads(CHURNERS + 1, churn_or_fork);
    lull_drain();
    ck_assert_uint_eq(stats_now().pending, 0);
}
