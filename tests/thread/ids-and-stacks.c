/* lull knows which thread is calling, and whose stack a guard is on. */
#include "tests/harness/harness.h"
#include "tests/harness/objects.h"
#include "tests/harness/sandbox.h"

#include <semaphore.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

static _Atomic int deleted;

/* vfork */

static void in_vfork_child(void (*body)(void))
{
    int status;

    if (SANITIZED)
        test_skip("a sanitizer does not follow a vfork's child");

    /* NOLINTBEGIN(clang-analyzer-security.insecureAPI.vfork, clang-analyzer-unix.Vfork) */
    pid_t child = vfork();

    if (!child) {
        body();
        _exit(EXIT_SUCCESS);
    }
    /* NOLINTEND(clang-analyzer-security.insecureAPI.vfork, clang-analyzer-unix.Vfork) */
    REQUIRE(waitpid(child, &status, 0) == child && !status);
}

static void read_once(void)
{
    lull_rcu_lock();
    lull_rcu_unlock();
}

TEST(a_thread_whose_first_section_was_in_its_vfork_child_is_not_taken_for_gone)
{
    in_vfork_child(read_once);
    lull_rcu_lock();
    lull_rcu_retire(&deleted, count_up);
    linger();
    linger();
    ck_assert_int_eq(deleted, 0);
    lull_rcu_unlock();
    AWAIT(deleted);
}

static void retire_once(void)
{
    lull_rcu_retire(&deleted, count_up);
}

TEST(a_vfork_child_leaves_its_parent_no_dead_reclaimer)
{
    if (emulated())
        test_skip("the emulator's vfork is a fork");
    in_vfork_child(retire_once);
    sleep_ms(150);
    retire_once();
    AWAIT(deleted == 2);
}

/* A fiber that changes threads each time that it yields */

#ifdef __GLIBC__
#include <ucontext.h>

enum {
    YIELDS = 200
};

static ucontext_t fiber;
static ucontext_t *volatile carrier;
static sem_t turns[2];
static volatile bool finished;
static volatile int yields = YIELDS;
static lull_hazptr *volatile carriers_slot;

__attribute__((noinline)) static void yield(void)
{
    swapcontext(&fiber, carrier);
}

static void be_the_fiber(void)
{
    for (int i = 0; i < yields; i++) {
        lull_rcu_lock();
        REQUIRE(lull_rcu_locked());
        lull_rcu_unlock();

        lull_hazptr *h = lull_hazptr_acquire();

        REQUIRE(h == carriers_slot);
        lull_hazptr_release(h);
        yield();
    }
    finished = true;
    yield();
}

static void carry(size_t index)
{
    ucontext_t here;

    for (; !sem_wait(&turns[index]) && !finished; sem_post(&turns[!index])) {
        read_once();
        lull_hazptr_release(carriers_slot = lull_hazptr_acquire());
        carrier = &here;
        swapcontext(&here, &fiber);
    }
    carrier = NULL;
    sem_post(&turns[!index]);
}

TEST_WITH(a_fiber_uses_the_record_and_slots_of_the_thread_that_it_is_on, .env = "LULL_NUMA=off")
{
    static char stack[256 * 1024];

    if (SANITIZED)
        test_skip("a sanitizer has to be told of each switch");
    getcontext(&fiber);
    fiber.uc_stack = (stack_t){.ss_sp = stack, .ss_size = sizeof(stack)};
    makecontext(&fiber, be_the_fiber, 0);
    sem_init(&turns[0], 0, 1);
    sem_init(&turns[1], 0, 0);
    run_threads(2, carry);
    ck_assert(finished);
}
#endif

/* Guards across a fork */

#define STACK_TEST(id) TEST_WITH(id, .env = "ASAN_OPTIONS=detect_stack_use_after_return=0")

static lull_rcu_guard *_Atomic place;
static _Atomic bool leave;

static void expect_no_reader(void)
{
    REQUIRE(lull_rcu_grace_poll(lull_rcu_grace_start()));
}

static void expect_a_reader(void)
{
    REQUIRE(!lull_rcu_grace_poll(lull_rcu_grace_start()));
}

static void *fork_and(void *expectation)
{
    REQUIRE(passes_in_child(*(void (**)(void))expectation));
    return NULL;
}

static void fork_from_another_thread(void (*expectation)(void))
{
    thread_join(thread_start(fork_and, &expectation));
}

static void *lend_stack(void *unused)
{
    lull_rcu_guard guard;

    read_once();
    place = &guard;
    AWAIT(leave);
    place = NULL;
    return unused;
}

STACK_TEST(a_guard_on_a_lost_stack_ends_whichever_thread_opened_it)
{
    pthread_t lender = thread_start(lend_stack, NULL);

    AWAIT(place);
    lull_rcu_guard_begin(place);
    ck_assert(passes_in_child(expect_no_reader));
    lull_rcu_guard_end(place);
    leave = true;
    thread_join(lender);
}

STACK_TEST(a_guard_on_the_main_stack_ends_only_if_another_thread_forks)
{
    lull_rcu_guard guard;

    lull_rcu_guard_begin(&guard);
    ck_assert(passes_in_child(expect_a_reader));
    fork_from_another_thread(expect_no_reader);
    lull_rcu_guard_end(&guard);
}

STACK_TEST(a_stack_that_the_program_supplied_ends_exactly_where_it_said)
{
    size_t size = (SANITIZED ? 4096 : 512) * (size_t)1024;
    char *block = mmap(NULL, 3 * size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    lull_rcu_guard *lowest = (void *)(block + size);
    lull_rcu_guard *neighbours[] = {lowest - 1, (void *)(block + 2 * size)};
    pthread_attr_t attributes;
    pthread_t lender;

    pthread_attr_init(&attributes);
    pthread_attr_setstack(&attributes, lowest, size);
    REQUIRE(!pthread_create(&lender, &attributes, lend_stack, NULL));
    AWAIT(place);
    for (size_t i = 0; i < LENGTH_OF(neighbours); i++) {
        lull_rcu_guard_begin(neighbours[i]);
        ck_assert(passes_in_child(expect_a_reader));
        lull_rcu_guard_end(neighbours[i]);
    }
    lull_rcu_guard_begin(lowest);
    ck_assert(passes_in_child(expect_no_reader));
    lull_rcu_guard_end(lowest);
    leave = true;
    thread_join(lender);
    pthread_attr_destroy(&attributes);
}

static pthread_key_t key;

/* Its last call comes after lull's last chance to see the thread end. */
static void read_in_every_round(void *value)
{
    read_once();
    pthread_setspecific(key, value);
}

static void *end_unnoticed(void *value)
{
    pthread_setspecific(key, value);
    return NULL;
}

TEST(a_guard_stays_open_in_memory_that_was_once_a_threads_stack)
{
    static _Alignas(4096) char stack[512 * 1024];
    pthread_attr_t attributes;
    pthread_t thread;

    if (SANITIZED)
        test_skip("a sanitizer has left the thread by the last round");
    REQUIRE(!pthread_key_create(&key, read_in_every_round));
    pthread_attr_init(&attributes);
    pthread_attr_setstack(&attributes, stack, sizeof(stack));
    REQUIRE(!pthread_create(&thread, &attributes, end_unnoticed, &key));
    thread_join(thread);
    /* A join returns a moment before the kernel has forgotten the thread. */
    linger();
    lull_rcu_guard_begin((void *)stack);
    ck_assert(passes_in_child(expect_a_reader));
    lull_rcu_guard_end((void *)stack);
}

#ifdef __GLIBC__
static void fork_under_a_guard(void)
{
    lull_rcu_guard guard;

    lull_rcu_guard_begin(&guard);
    finished = passes_in_child(expect_a_reader);
    lull_rcu_guard_end(&guard);
}

static void *run_fiber_on(void *stack)
{
    ucontext_t here;

    getcontext(&fiber);
    fiber.uc_stack = *(stack_t *)stack;
    fiber.uc_link = &here;
    makecontext(&fiber, fork_under_a_guard, 0);
    swapcontext(&here, &fiber);
    fiber.uc_link = NULL;
    return NULL;
}

TEST(a_fiber_that_forks_keeps_its_guard_though_its_stack_is_part_of_anothers)
{
    char stack[128 * 1024];

    if (SANITIZED)
        test_skip("a sanitizer has to be told of each switch");
    thread_join(thread_start(run_fiber_on, &(stack_t){.ss_sp = stack, .ss_size = sizeof(stack)}));
    ck_assert(finished);
}
#endif

static void lift_stack_limit(void)
{
    if (SANITIZED)
        test_skip("a sanitizer needs the usual layout of memory");
    if (setrlimit(RLIMIT_STACK, &(struct rlimit){RLIM_INFINITY, RLIM_INFINITY}))
        test_skip("the stack's limit cannot be lifted");
}

TEST(with_no_limit_on_the_stack_a_guard_on_the_heap_stays_open)
{
    lull_rcu_guard first;

    restart_after(lift_stack_limit);
    lull_rcu_guard_begin(&first);
    lull_rcu_guard_end(&first);

    /* The heap grows into what was then the gap below the stack. */
    lull_rcu_guard *guard = (void *)((char *)sbrk(1 << 20) + (1 << 19));

    if ((uintptr_t)guard < 1 << 19)
        test_skip("this libc has no sbrk");
    lull_rcu_guard_begin(guard);
    fork_from_another_thread(expect_a_reader);
    lull_rcu_guard_end(guard);
}

STACK_TEST(with_no_limit_on_the_stack_a_guard_on_the_lost_main_stack_ends)
{
    lull_rcu_guard guard;

    restart_after(lift_stack_limit);
    lull_rcu_guard_begin(&guard);
    fork_from_another_thread(expect_no_reader);
    lull_rcu_guard_end(&guard);
}
