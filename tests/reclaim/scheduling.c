/* Reclaimers start, and the fallback fence works, whatever the caller's scheduling and limits. */
#include "tests/harness/harness.h"
#include "tests/harness/objects.h"
#include "tests/harness/sandbox.h"

#include <errno.h>
#include <sched.h>
#include <semaphore.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

enum {
    DEADLINE = 6,
    NOBODY = 65534
};

/* LeakSanitizer cannot stop the threads of a process that has changed its user. */
#define ONE_NODE "LULL_NUMA=off ASAN_OPTIONS=detect_leaks=0 "

/* What the last deleter saw of the thread that ran it. */
static struct {
    _Atomic int count;
    _Atomic pid_t tid;
    _Atomic int policy, nice, cpus;
} seen;

static pid_t own_tid(void)
{
    return (pid_t)syscall(SYS_gettid);
}

static int own_policy(void)
{
    return (int)syscall(SYS_sched_getscheduler, 0);
}

static cpu_set_t own_cpus(void)
{
    cpu_set_t cpus;

    REQUIRE(!sched_getaffinity(0, sizeof(cpus), &cpus));
    return cpus;
}

static void look_around(void *unused)
{
    cpu_set_t cpus = own_cpus();

    (void)unused;
    seen.tid = own_tid();
    seen.policy = own_policy();
    seen.nice = getpriority(PRIO_PROCESS, (id_t)own_tid());
    seen.cpus = CPU_COUNT(&cpus);
    seen.count++;
}

/* Returns whether some other thread ran the deleter. */
static bool reclaimer_looks_around(void)
{
    int before = seen.count;

    REQUIRE(!lull_rcu_retire(NULL, look_around));
    AWAIT(seen.count > before);
    return seen.tid != own_tid();
}

static void set_policy(int policy, int priority)
{
    if (syscall(SYS_sched_setscheduler, 0, policy,
                &(struct sched_param){.sched_priority = priority}))
        test_skip("this scheduling policy is not allowed here");
}

static void take_a_deadline(void)
{
    struct {
        uint32_t size, policy;
        uint64_t flags, priorities, runtime, deadline, period;
    } attributes = {sizeof(attributes), DEADLINE, 0, 0, 2000000, 10000000, 10000000};

    if (SANITIZED_THREADS || syscall(SYS_sched_setattr, 0, &attributes, 0))
        test_skip("SCHED_DEADLINE is not allowed here");
}

/* Of the calling thread alone. */
static void drop_privileges(void)
{
    REQUIRE(!setrlimit(RLIMIT_NICE, &(struct rlimit){0, 0}));
    if (!getuid() && syscall(SYS_setresuid, NOBODY, NOBODY, NOBODY))
        test_skip("there is no other user to become");
}

static int pin_here(void)
{
    int cpu = sched_getcpu();
    cpu_set_t cpus = own_cpus();

    if (CPU_COUNT(&cpus) < 2)
        test_skip("there is only one CPU");
    CPU_ZERO(&cpus);
    CPU_SET((size_t)cpu, &cpus);
    REQUIRE(!sched_setaffinity(0, sizeof(cpus), &cpus));
    return cpu;
}

static void on_a_thread(void (*function)(void))
{
    struct call call;

    call_start(&call, function);
    call_finish(&call);
}

/* Starting a reclaimer */

static void retire_under_a_deadline(void)
{
    take_a_deadline();
    REQUIRE(reclaimer_looks_around() && own_policy() == DEADLINE);
}

TEST(a_deadline_thread_starts_a_reclaimer)
{
    on_a_thread(retire_under_a_deadline);
    ck_assert_int_eq(seen.policy, own_policy());
}

static void fail_to_start_one(void)
{
    take_a_deadline();
    drop_privileges();
    REQUIRE(!reclaimer_looks_around());
}

TEST_WITH(one_threads_failure_to_start_a_reclaimer_is_not_anothers, .env = ONE_NODE,
          .prints = "cannot start a reclaimer")
{
    on_a_thread(fail_to_start_one);
    ck_assert(reclaimer_looks_around());
}

static void retire_when_idle(void)
{
    set_policy(SCHED_IDLE, 0);
    REQUIRE(reclaimer_looks_around());
}

TEST_WITH(a_reclaimer_that_is_left_idle_is_replaced_by_the_next_caller, .env = ONE_NODE)
{
    drop_privileges();
    on_a_thread(retire_when_idle);
    ck_assert_int_eq(seen.policy, SCHED_IDLE);
    AWAIT(reclaimer_looks_around() && seen.policy == own_policy());
    AWAIT(reclaimer_looks_around() && threads_named("lull-reclaim", NULL, 0) == 1);
    ck_assert_int_eq(seen.policy, own_policy());
}

static void retire_when_nice(void)
{
    REQUIRE(!setpriority(PRIO_PROCESS, (id_t)own_tid(), 19) && reclaimer_looks_around());
}

TEST_WITH(so_is_one_that_is_left_nice, .env = ONE_NODE)
{
    drop_privileges();
    on_a_thread(retire_when_nice);
    ck_assert_int_eq(seen.nice, 19);

    /* One retire is enough, and the replacement stays. */
    lull_rcu_lock();
    REQUIRE(!lull_rcu_retire(NULL, look_around));
    linger();
    AWAIT(threads_named("lull-reclaim", NULL, 0) == 1);
    lull_rcu_unlock();
    AWAIT(seen.count == 2);
    ck_assert_int_eq(seen.nice, getpriority(PRIO_PROCESS, 0));
}

static void skip_beside_hidden_threads(void)
{
    if (threads_named("", NULL, 0) > 1 || SANITIZED_THREADS)
        test_skip("the sanitizer or emulator has a thread of its own");
}

TEST_WITH(a_reclaimer_keeps_to_what_was_put_on_every_thread, .env = ONE_NODE)
{
    skip_beside_hidden_threads();
    pin_here();
    set_policy(SCHED_BATCH, 0);
    REQUIRE(!setpriority(PRIO_PROCESS, 0, 19) && reclaimer_looks_around());
    ck_assert(seen.cpus == 1 && seen.nice == 19 && seen.policy == SCHED_BATCH);
}

TEST_WITH(but_not_to_what_was_put_on_some, .env = ONE_NODE)
{
    struct parked_reader other;
    cpu_set_t cpus = own_cpus();

    reader_park(&other, lull_rcu_domain_create());
    pin_here();
    ck_assert(reclaimer_looks_around());
    ck_assert_int_eq(seen.cpus, CPU_COUNT(&cpus));
    reader_release(&other);
}

static void *sleep_on(void *semaphore)
{
    while (sem_wait(semaphore))
        continue;
    return NULL;
}

static int cpus_of_a_new_reclaimer(void)
{
    AWAIT(!threads_named("lull-", NULL, 0));
    REQUIRE(reclaimer_looks_around());
    return seen.cpus;
}

/* lull asks so many only when the first few have changed. */
TEST_WITH(what_is_put_on_a_crowd_of_threads_is_noticed, .env = ONE_NODE)
{
    static sem_t end;
    pthread_t crowd[80];
    cpu_set_t all = own_cpus();

    skip_beside_hidden_threads();
    sem_init(&end, 0, 0);
    pin_here();
    for (size_t i = 0; i < LENGTH_OF(crowd); i++)
        REQUIRE(!pthread_create(&crowd[i], NULL, sleep_on, &end));

    cpu_set_t one = own_cpus();
    pthread_t last = crowd[LENGTH_OF(crowd) - 1];

    REQUIRE(!pthread_setaffinity_np(last, sizeof(all), &all));
    ck_assert_int_eq(cpus_of_a_new_reclaimer(), CPU_COUNT(&all));
    ck_assert_int_eq(cpus_of_a_new_reclaimer(), CPU_COUNT(&all));

    /* Every thread moves to another CPU. */
    CPU_XOR(&all, &all, &one);
    REQUIRE(!sched_setaffinity(0, sizeof(all), &all));
    for (size_t i = 0; i < LENGTH_OF(crowd); i++)
        REQUIRE(!pthread_setaffinity_np(crowd[i], sizeof(all), &all));
    ck_assert_int_eq(cpus_of_a_new_reclaimer(), CPU_COUNT(&all));
    for (size_t i = 0; i < LENGTH_OF(crowd); i++)
        sem_post(&end);
    for (size_t i = 0; i < LENGTH_OF(crowd); i++)
        pthread_join(crowd[i], NULL);
}

static void kill_for_resource_control(void)
{
    static const long calls[] = {SYS_sched_setaffinity, SYS_sched_setscheduler, SYS_sched_setparam,
                                 SYS_sched_setattr,     SYS_setpriority,        SYS_mbind,
                                 SYS_set_mempolicy};

    for (size_t i = 0; i < LENGTH_OF(calls); i++)
        trap_syscall(calls[i]);
}

TEST_WITH(no_call_is_made_that_would_change_nothing, .env = ONE_NODE)
{
    restart_after(kill_for_resource_control);
    ck_assert(reclaimer_looks_around());
}

static void skip_without_control_of_memory(void)
{
    if (SANITIZED || emulated())
        test_skip("the sanitizer or emulator needs address space of its own");
}

TEST_WITH(a_reclaimer_starts_with_memory_locked, .env = ONE_NODE)
{
    skip_without_control_of_memory();

    rlim_t limit = (rlim_t)(status_field(0, "VmSize:") + 2000) * 1024;

    if (setrlimit(RLIMIT_MEMLOCK, &(struct rlimit){limit, limit}))
        test_skip("that much memory may not be locked");
    drop_privileges();
    REQUIRE(!mlockall(MCL_CURRENT | MCL_FUTURE));
    ck_assert(reclaimer_looks_around());
}

TEST_WITH(a_reclaimer_starts_with_little_address_space, .env = ONE_NODE)
{
    skip_without_control_of_memory();

    rlim_t limit = (rlim_t)(status_field(0, "VmSize:") + 1200) * 1024;

    REQUIRE(!setrlimit(RLIMIT_AS, &(struct rlimit){limit, limit}));
    ck_assert(reclaimer_looks_around());
}

/* The tour of the CPUs */

#if !LULL_SYMMETRIC_FENCES

#define TOURING "LULL_FENCE=affinity "

/* The kernel remembers the last mask that a thread asked for, and only a cpuset's growth shows it.
 */
static _Atomic int cpus_last_asked_for;

__attribute__((visibility("default"))) int sched_setaffinity(pid_t pid, size_t cpusetsize,
                                                             const cpu_set_t *cpuset)
{
    cpus_last_asked_for = CPU_COUNT_S(cpusetsize, cpuset);
    return (int)syscall(SYS_sched_setaffinity, pid, cpusetsize, cpuset);
}

TEST_WITH(the_fallback_leaves_its_caller_free_to_grow_with_its_cpuset, .env = TOURING)
{
    cpu_set_t cpus;

    memset(&cpus, 0xff, sizeof(cpus));
    REQUIRE(!sched_setaffinity(0, sizeof(cpus), &cpus));
    lull_fence_heavy(memory_order_seq_cst);
    ck_assert_int_ge(cpus_last_asked_for, CPU_SETSIZE);
}

TEST_WITH(the_fallback_leaves_its_callers_policy_and_timer_slack, .env = TOURING)
{
    set_policy(SCHED_BATCH, 0);
    REQUIRE(!prctl(PR_SET_TIMERSLACK, 1234UL));
    lull_fence_heavy(memory_order_seq_cst);
    ck_assert(own_policy() == SCHED_BATCH && prctl(PR_GET_TIMERSLACK) == 1234);
}

static void fence_under_a_deadline(void)
{
    take_a_deadline();
    lull_fence_heavy(memory_order_seq_cst);
    REQUIRE(own_policy() == DEADLINE);
}

TEST_WITH(a_deadline_thread_can_use_the_fallback, .env = TOURING)
{
    on_a_thread(fence_under_a_deadline);
    ck_assert_uint_eq(stats_now().heavy_fences, 1);
}

TEST_WITH(one_that_cannot_is_told_why, .env = TOURING, .aborts = "SCHED_FLAG_RESET_ON_FORK")
{
    take_a_deadline();
    drop_privileges();
    lull_fence_heavy(memory_order_seq_cst);
}

static _Atomic bool spinning, fenced;

static void spin_in_real_time(void)
{
    pin_here();
    set_policy(SCHED_FIFO, 1);
    spinning = true;
    /* The kernel would let an ordinary thread in after 950 ms. */
    for (double end = seconds_now() + 0.8; !fenced;)
        REQUIRE(seconds_now() < end);
}

TEST_WITH(the_fallback_does_not_wait_for_a_real_time_spinner, .env = TOURING)
{
    struct call spinner;
    int policy = own_policy();

    /* Or the spinner, or another test's, could keep us from ever starting. */
    set_policy(SCHED_FIFO, 2);
    call_start(&spinner, spin_in_real_time);
    AWAIT(spinning);
    set_policy(SCHED_FIFO, 1);
    lull_fence_heavy(memory_order_seq_cst);
    fenced = true;
    ck_assert_int_eq(own_policy(), SCHED_FIFO);
    set_policy(policy, 0);
    call_finish(&spinner);
}

#endif
