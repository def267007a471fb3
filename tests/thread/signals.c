/* Signals: handlers may read, waits survive interruption, and lull takes none for itself. */
#include "tests/harness/harness.h"
#include "tests/harness/objects.h"

#include <errno.h>
#include <signal.h>
#include <sys/signalfd.h>
#include <unistd.h>

static struct object *_Atomic shared;
static lull_rcu_domain *domain;
static _Atomic unsigned long handled;
static _Atomic bool stop;

static void read_shared(void)
{
    lull_rcu_domain_lock(domain);
    lull_rcu_lock();
    REQUIRE(((volatile struct object *)lull_rcu_dereference(&shared))->state == ALIVE);
    lull_rcu_unlock();
    lull_rcu_domain_unlock(domain);
}

static void read_in_handler(int signal)
{
    int before = errno;

    (void)signal;
    read_shared();
    if (handled++ % 16 == 0)
        lull_fence_heavy(memory_order_seq_cst);
    REQUIRE(errno == before);
}

/* Without SA_RESTART, so that system calls fail with EINTR. */
static void handle(void (*handler)(int))
{
    REQUIRE(!sigaction(SIGUSR1, &(struct sigaction){.sa_handler = handler}, NULL));
}

static void prepare(void)
{
    domain = lull_rcu_domain_create();
    shared = object_new();
    handle(read_in_handler);
}

static void *raise_once(void *unused)
{
    raise(SIGUSR1);
    return unused;
}

TEST(a_threads_first_section_may_be_in_a_handler)
{
    prepare();
    thread_join(thread_start(raise_once, NULL));
    ck_assert_uint_eq(handled, 1);
    lull_rcu_domain_destroy(domain);
}

static void *do_everything(void *seed_value)
{
    for (uint64_t seed = (uintptr_t)seed_value; !stop;) {
        uint64_t dice = random_next(&seed) % 64;

        read_shared();
        if (dice < 16)
            lull_rcu_idle();
        else if (dice < 24)
            lull_rcu_retire(lull_rcu_exchange(&shared, object_new()), object_delete);
        else if (dice == 24)
            lull_fence_heavy(memory_order_seq_cst);
        else if (dice == 25)
            lull_rcu_domain_destroy(lull_rcu_domain_create());
        else if (dice == 26)
            lull_rcu_synchronize();
        REQUIRE(!lull_rcu_locked());
    }
    return NULL;
}

TEST_WITH(handlers_may_read_whatever_they_interrupt, .env = "LULL_BATCH=16")
{
    pthread_t threads[2];

    prepare();
    for (uintptr_t i = 0; i < LENGTH_OF(threads); i++)
        threads[i] = thread_start(do_everything, (void *)i);
    for (double end = seconds_now() + 1; seconds_now() < end || handled < 100; usleep(20))
        for (size_t i = 0; i < LENGTH_OF(threads); i++)
            pthread_kill(threads[i], SIGUSR1);
    stop = true;
    for (size_t i = 0; i < LENGTH_OF(threads); i++)
        thread_join(threads[i]);
    lull_drain();
    ck_assert_uint_eq(objects_deleted + 1, objects_made);
}

static void do_nothing(int signal)
{
    (void)signal;
}

static void retire_past_the_limit(void)
{
    for (int i = 0; i < 20; i++)
        lull_rcu_retire(object_new(), object_delete);
}

TEST_WITH(no_wait_ends_because_it_was_interrupted,
          .env = "LULL_MAX_PENDING=10 LULL_STALL_TIMEOUT=1min")
{
    void (*const waits[])(void) = {retire_past_the_limit, lull_rcu_synchronize,
                                   lull_rcu_synchronize, lull_rcu_barrier};
    struct call calls[LENGTH_OF(waits)];
    struct parked_reader reader;

    handle(do_nothing);
    reader_park(&reader, NULL);
    lull_rcu_retire(object_new(), object_delete);
    for (size_t i = 0; i < LENGTH_OF(calls); i++)
        call_start(&calls[i], waits[i]);
    for (size_t i = 0; i < 400; i++, usleep(200)) {
        REQUIRE(!calls[i % LENGTH_OF(calls)].returned);
        pthread_kill(calls[i % LENGTH_OF(calls)].thread, SIGUSR1);
    }
    reader_release(&reader);
    for (size_t i = 0; i < LENGTH_OF(calls); i++)
        call_finish(&calls[i]);
    lull_drain();
}

static void stay_until_stopped(void *unused)
{
    (void)unused;
    handled++;
    AWAIT(stop);
}

TEST(a_signalfd_gets_a_signal_that_was_blocked_after_lulls_threads_started)
{
    struct signalfd_siginfo info;
    sigset_t term;

    if (SANITIZED_THREADS || emulated())
        test_skip("the sanitizer or emulator has threads of its own that take signals");
    lull_rcu_retire(NULL, stay_until_stopped);
    AWAIT(handled);
    sigemptyset(&term);
    sigaddset(&term, SIGTERM);
    pthread_sigmask(SIG_BLOCK, &term, NULL);
    kill(getpid(), SIGTERM);
    linger();
    ck_assert(read(signalfd(-1, &term, SFD_NONBLOCK), &info, sizeof(info)) == sizeof(info));
    stop = true;
}

TEST(lull_installs_no_handler)
{
    struct sigaction before[32];
    struct sigaction after;

    for (int signal = 1; signal < 32; signal++)
        sigaction(signal, NULL, &before[signal]);
    lull_rcu_retire(object_new(), object_delete);
    lull_fence_heavy(memory_order_seq_cst);
    AWAIT(objects_deleted);
    for (int signal = 1; signal < 32; signal++) {
        sigaction(signal, NULL, &after);
        ck_assert(after.sa_handler == before[signal].sa_handler);
        ck_assert(SANITIZED || after.sa_handler == SIG_DFL || after.sa_handler == SIG_IGN);
    }
}
