/* Under real seccomp filters lull falls back safely, and never to an unsafe fence. */
#include "tests/harness/sandbox.h"
#include "tests/harness/harness.h"
#include "tests/harness/objects.h"

#include <errno.h>
#include <sched.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/mount.h>
#include <sys/syscall.h>
#include <unistd.h>

/* LeakSanitizer needs /proc and a thread of its own. */
#define NO_LEAK_CHECK "ASAN_OPTIONS=detect_leaks=0 "

static _Atomic int deleted;

static void protection_holds_and_ends(void)
{
    static _Atomic int held;
    struct parked_reader reader;
    lull_hazptr *h = lull_hazptr_acquire();

    held = 0;
    reader_park(&reader, NULL);
    lull_rcu_retire(&held, count_up);
    lull_hazptr_reset(h, &held);
    lull_hazptr_retire(&held, count_up);
    lull_hazptr_cleanup();
    linger();
    ck_assert_int_eq(held, 0);
    reader_release(&reader);
    lull_hazptr_release(h);
    AWAIT(held == 2);
}

static void deny_membarrier(void)
{
    deny_syscall(SYS_membarrier, EPERM);
}

static void deny_both_fences(void)
{
    deny_membarrier();
    deny_syscall(SYS_sched_setaffinity, EPERM);
}

#if LULL_SYMMETRIC_FENCES

TEST(the_symmetric_build_needs_neither_call)
{
    restart_after(deny_both_fences);
    protection_holds_and_ends();
}

#else

TEST_WITH(membarrier_denied_from_the_start, .env = "LULL_VERBOSE=1",
          .prints = "heavy fences use affinity")
{
    restart_after(deny_membarrier);
    protection_holds_and_ends();
}

TEST(membarrier_denied_after_start_up)
{
    protection_holds_and_ends();
    deny_membarrier();
    protection_holds_and_ends();
}

TEST(membarrier_short_of_memory)
{
    deny_syscall(SYS_membarrier, ENOMEM);
    protection_holds_and_ends();
}

TEST_WITH(with_no_safe_fence_lull_stops_and_names_the_remedy, .aborts = "--enable-symmetric-fences")
{
    deny_both_fences();
    lull_hazptr_retire(&deleted, count_up);
    lull_hazptr_cleanup();
}

TEST(a_program_that_needs_no_heavy_fence_runs_without_one)
{
    restart_after(deny_both_fences);
    lull_rcu_lock();
    lull_rcu_unlock();
    lull_rcu_synchronize();
    ck_assert_uint_eq(stats_now().grace_periods, 1);
}

TEST_WITH(a_user_who_insists_on_membarrier_is_told, .env = "LULL_FENCE=membarrier",
          .aborts = "forbids the fallback")
{
    deny_membarrier();
    lull_fence_heavy(memory_order_seq_cst);
}

#endif

static void deny_everything_optional(void)
{
    static const long calls[] = {
        SYS_mbind,
        SYS_get_mempolicy,
        SYS_set_mempolicy,
        SYS_sched_setaffinity,
        SYS_sched_setscheduler,
        SYS_sched_getscheduler,
        SYS_setpriority,
        SYS_tgkill,
        425, /* io_uring_setup, on every architecture */
    };

    for (size_t i = 0; i < LENGTH_OF(calls); i++)
        deny_syscall(calls[i], EPERM);
}

TEST(placement_calls_denied_from_the_start)
{
    restart_after(deny_everything_optional);
    protection_holds_and_ends();
}

TEST(placement_calls_denied_after_start_up)
{
    deny_everything_optional();
    protection_holds_and_ends();
}

TEST(a_sandbox_that_says_every_thread_is_gone_frees_nothing_early)
{
    deny_syscall(SYS_tgkill, ESRCH);
    protection_holds_and_ends();
}

static _Atomic int traps;
static lull_rcu_domain *_Atomic handlers_domain;

static void read_in_handler(int signal)
{
    (void)signal;
    traps++;
    lull_rcu_lock();
    lull_rcu_domain_lock(handlers_domain);
    REQUIRE(lull_rcu_locked());
    lull_rcu_domain_unlock(handlers_domain);
    lull_rcu_unlock();
}

/* A thread's first call looks for threads that have gone, under the lock that a first call needs.
 */
TEST(a_handler_for_a_trapped_call_may_read)
{
    struct parked_reader readers[40];

    if (SANITIZED)
        test_skip("a sanitizer makes the same call");
    handlers_domain = lull_rcu_domain_create();
    REQUIRE(!sigaction(SIGSYS, &(struct sigaction){.sa_handler = read_in_handler}, NULL));
    trap_syscall(SYS_tgkill);
    for (size_t i = 0; i < LENGTH_OF(readers); i++)
        reader_park(&readers[i], NULL);
    ck_assert_int_gt(traps, 0);
    for (size_t i = 0; i < LENGTH_OF(readers); i++) {
        ck_assert(!lull_rcu_grace_poll(lull_rcu_grace_start()));
        reader_release(&readers[i]);
    }
    lull_rcu_synchronize();
    lull_rcu_domain_destroy(handlers_domain);
}

static void hide_proc_and_sys(void)
{
    if (SANITIZED)
        test_skip("the sanitizers need /proc");
    if ((unshare(CLONE_NEWNS) && unshare(CLONE_NEWUSER | CLONE_NEWNS)) ||
        mount("none", "/", NULL, MS_REC | MS_PRIVATE, NULL) ||
        mount("none", "/proc", "tmpfs", 0, NULL) || mount("none", "/sys", "tmpfs", 0, NULL))
        test_skip("mount namespaces are not allowed here");
}

TEST_WITH(without_procfs_or_sysfs, .env = "LULL_STALL_TIMEOUT=1ms", .prints = "(?) has held")
{
    lull_rcu_guard guard;

    restart_after(hide_proc_and_sys);
    protection_holds_and_ends();
    lull_rcu_guard_begin(&guard);
    uint64_t cookie = lull_rcu_grace_start();

    lull_rcu_guard_end(&guard);
    lull_rcu_lock();
    uint64_t stalls = stats_now().stalls;

    ck_assert(lull_rcu_grace_poll(cookie));
    cookie = lull_rcu_grace_start();
    AWAIT(lull_rcu_grace_poll(cookie) || stats_now().stalls > stalls);
    lull_rcu_unlock();
}

static void forbid_threads(void)
{
    if (SANITIZED_THREADS)
        test_skip("ThreadSanitizer needs a thread of its own");
    deny_threads();
}

TEST_BOTH_WITH(without_threads_one_retire_and_then_silence_is_reclaimed, .env = NO_LEAK_CHECK)
{
    restart_after(forbid_threads);
    for (int round = 1; round <= 3; round++) {
        scheme->retire(&deleted, count_up);
        ck_assert_int_eq(deleted, round);
        linger();
    }
}

static void refuse_sections(void *object)
{
    REQUIRE(!lull_rcu_locked());
    object_delete(object);
}

TEST_BOTH_WITH(without_threads_callers_keep_the_bound_outside_their_sections,
               .env = NO_LEAK_CHECK "LULL_MAX_PENDING=400")
{
    scheme->retire(&deleted, count_up);
    lull_drain();
    forbid_threads();
    for (int i = 0; i < 20000; i++) {
        lull_rcu_lock();
        scheme->retire(object_new(), refuse_sections);
        lull_rcu_unlock();
        REQUIRE(objects_made - objects_deleted <= 400);
    }
    scheme->flush();
    ck_assert_uint_eq(objects_deleted, 20000);
}
