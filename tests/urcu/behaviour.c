/* What liburcu's programs lean on, through the drop-in's exported functions alone. */
#include "lib/urcu/urcu.h"
#include "tests/harness/harness.h"
#include "tests/harness/objects.h"

#include <errno.h>
#include <sched.h>
#include <signal.h>
#include <stdlib.h>
#include <unistd.h>

struct item {
    struct rcu_head head;
    size_t owner, number;
    int state;
};

static _Atomic unsigned long called;

static struct item *item_new(size_t owner, size_t number)
{
    struct item *item = malloc(sizeof(*item));

    REQUIRE(item);
    *item = (struct item){.owner = owner, .number = number, .state = ALIVE};
    return item;
}

static void item_delete(struct rcu_head *head)
{
    volatile int *state = &((struct item *)head)->state;

    REQUIRE(*state == ALIVE);
    *state = DEAD;
    free(head);
    called++;
}

static void queue_one(void (*callback)(struct rcu_head *))
{
    urcu_memb_call_rcu(&item_new(0, 0)->head, callback);
}

TEST(sections_nest_and_hold_up_synchronize_and_callbacks)
{
    struct call writer;

    urcu_memb_init();
    urcu_memb_register_thread();
    ck_assert(!urcu_memb_read_ongoing());
    urcu_memb_read_lock();
    urcu_memb_read_lock();
    call_start(&writer, urcu_memb_synchronize_rcu);
    queue_one(item_delete);
    urcu_memb_read_unlock();
    linger();
    ck_assert(urcu_memb_read_ongoing() && !writer.returned && !called);
    urcu_memb_read_unlock();
    ck_assert(!urcu_memb_read_ongoing());
    call_finish(&writer);
    AWAIT(called);
    urcu_memb_unregister_thread();
}

TEST(a_barrier_waits_for_a_batch_that_is_in_its_grace_period)
{
    struct parked_reader reader;
    struct call barrier;

    reader_park(&reader, NULL);
    queue_one(item_delete);
    linger();
    call_start(&barrier, urcu_memb_barrier);
    linger();
    ck_assert(!barrier.returned);
    reader_release(&reader);
    call_finish(&barrier);
    ck_assert_uint_eq(called, 1);
}

TEST(a_callback_does_not_ride_on_an_earlier_ones_grace_period)
{
    struct parked_reader early;
    struct parked_reader late;

    reader_park(&early, NULL);
    queue_one(item_delete);
    linger();
    reader_park(&late, NULL);
    queue_one(item_delete);
    reader_release(&early);
    linger();
    ck_assert_uint_le(called, 1);
    reader_release(&late);
    AWAIT(called == 2);
}

enum {
    THREADS = 4,
    EACH = 20000
};

/* Plain, because callbacks run one at a time. */
static size_t next_of[THREADS];
static pid_t callback_thread;

static void check_turn(struct rcu_head *head)
{
    struct item *item = (struct item *)head;

    callback_thread = callback_thread ? callback_thread : gettid();
    REQUIRE(callback_thread == gettid());
    REQUIRE(item->number == next_of[item->owner]++);
    item_delete(head);
}

static void queue_in_order(size_t owner)
{
    for (size_t i = 0; i < EACH; i++) {
        urcu_memb_call_rcu(&item_new(owner, i)->head, check_turn);
        if (i % 5000 == 4999) {
            urcu_memb_barrier();
            REQUIRE(next_of[owner] == i + 1);
        }
    }
}

TEST_WITH(callbacks_run_in_order_on_one_thread_whatever_the_settings, .env = "LULL_RECLAIMERS=4")
{
    run_threads(THREADS, queue_in_order);
    ck_assert_uint_eq(called, (size_t)THREADS * EACH);
}

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

static void delete_under_lock(struct rcu_head *head)
{
    pthread_mutex_lock(&lock);
    item_delete(head);
    pthread_mutex_unlock(&lock);
}

TEST_WITH(call_rcu_never_waits_for_a_callback, .env = "LULL_MAX_PENDING=10 LULL_STALL_TIMEOUT=999s")
{
    pthread_mutex_lock(&lock);
    errno = EDOM;
    for (int i = 0; i < EACH; i++)
        queue_one(delete_under_lock);
    ck_assert_int_eq(errno, EDOM);
    ck_assert_uint_eq(called, 0);
    pthread_mutex_unlock(&lock);
    urcu_memb_barrier();
    ck_assert_uint_eq(called, EACH);
}

static void use_rcu_and_requeue(struct rcu_head *head)
{
    urcu_memb_read_lock();
    urcu_memb_read_unlock();
    urcu_memb_synchronize_rcu();
    urcu_memb_call_rcu(head,
                       ++((struct item *)head)->number < 3 ? use_rcu_and_requeue : item_delete);
}

TEST_WITH(a_callback_may_read_synchronize_and_reuse_its_head, .env = "LULL_RECLAIMERS=0")
{
    queue_one(use_rcu_and_requeue);
    AWAIT(called == 1);
}

TEST(there_is_no_thread_before_the_first_callback_and_it_takes_no_signal)
{
    sigset_t signals;
    int taken;

    urcu_memb_synchronize_rcu();
    urcu_memb_barrier();
    ck_assert_uint_eq(threads_named("lull-", NULL, 0), 0);
    queue_one(item_delete);
    urcu_memb_barrier();
    ck_assert_uint_eq(threads_named("lull-call-rcu", NULL, 0), 1);

    /* It would end the process if the worker could take it. */
    sigemptyset(&signals);
    sigaddset(&signals, SIGUSR1);
    pthread_sigmask(SIG_BLOCK, &signals, NULL);
    kill(getpid(), SIGUSR1);
    linger();
    ck_assert_int_eq(sigwait(&signals, &taken), 0);
}

TEST_WITH(a_barrier_in_a_section_warns_and_returns, .prints = "rcu_barrier inside a read section")
{
    urcu_memb_read_lock();
    queue_one(item_delete);
    urcu_memb_barrier();
    ck_assert_uint_eq(called, 0);
    urcu_memb_read_unlock();
    urcu_memb_barrier();
    ck_assert_uint_eq(called, 1);
}

static void call_barrier(struct rcu_head *head)
{
    free(head);
    urcu_memb_barrier();
}

TEST_WITH(a_barrier_in_a_callback_aborts, .aborts = "inside a callback would wait for itself")
{
    queue_one(call_barrier);
    urcu_memb_barrier();
}

static void run_only_our_own(void)
{
    queue_one(item_delete);
    urcu_memb_barrier();
    REQUIRE(called == 1);
}

TEST(a_forked_child_runs_its_own_callbacks_and_not_its_parents)
{
    struct parked_reader reader;

    if (SANITIZED_THREADS || emulated())
        test_skip("the child of a threaded process cannot start threads here");
    reader_park(&reader, NULL);
    queue_one(item_delete);
    linger();
    queue_one(item_delete);
    ck_assert(passes_in_child(run_only_our_own));
    reader_release(&reader);
    urcu_memb_barrier();
    ck_assert_uint_eq(called, 2);
}

static void delete_deferred(void *item)
{
    item_delete(item);
}

TEST(a_thread_waits_for_defers_only_if_it_has_made_one)
{
    struct parked_reader reader;
    struct call other;

    reader_park(&reader, NULL);
    urcu_memb_defer_rcu(delete_deferred, item_new(0, 0));
    call_start(&other, urcu_memb_defer_barrier_thread);
    call_finish(&other);
    reader_release(&reader);
    urcu_memb_defer_unregister_thread();
    ck_assert_uint_eq(called, 1);
}

static void run_the_parents_too(void)
{
    urcu_memb_call_rcu_after_fork_child();
    urcu_memb_barrier();
    urcu_memb_defer_barrier();
    REQUIRE(called == 3);
}

TEST(with_the_fork_handlers_a_child_runs_its_parents_callbacks_too)
{
    struct parked_reader reader;

    if (SANITIZED_THREADS || emulated())
        test_skip("the child of a threaded process cannot start threads here");
    reader_park(&reader, NULL);
    queue_one(item_delete);
    urcu_memb_defer_rcu(delete_deferred, item_new(0, 0));
    linger();
    queue_one(item_delete);
    urcu_memb_call_rcu_before_fork();
    ck_assert(passes_in_child(run_the_parents_too));
    urcu_memb_call_rcu_after_fork_parent();
    reader_release(&reader);
    AWAIT(called == 3);
}

TEST(the_pointer_helpers_store_and_return_what_liburcus_do)
{
    int a;
    int b;
    void *cell = NULL;

    ck_assert_ptr_eq(rcu_set_pointer_sym(&cell, &a), &a);
    ck_assert_ptr_eq(rcu_dereference_sym(cell), &a);
    ck_assert_ptr_eq(rcu_dereference_sym2(&cell), &a);
    ck_assert_ptr_eq(rcu_xchg_pointer_sym(&cell, &b), &a);
    ck_assert_ptr_eq(rcu_cmpxchg_pointer_sym(&cell, &a, NULL), &b);
    ck_assert_ptr_eq(cell, &b);
    ck_assert_ptr_eq(rcu_cmpxchg_pointer_sym(&cell, &b, &a), &b);
    ck_assert_ptr_eq(cell, &a);
}

static void *shared;

static void read_or_replace(size_t index)
{
    urcu_memb_register_thread();
    for (double deadline = seconds_now() + 0.5; seconds_now() < deadline;) {
        if (index < 2) {
            urcu_memb_call_rcu(rcu_xchg_pointer_sym(&shared, item_new(0, 0)), item_delete);
            continue;
        }
        urcu_memb_read_lock();
        volatile struct item *item =
            index % 2 ? rcu_dereference_sym2(&shared)
                      : rcu_dereference_sym(__atomic_load_n(&shared, __ATOMIC_RELAXED));

        for (int looks = 0; looks < 100; looks++)
            REQUIRE(item->state == ALIVE);
        urcu_memb_read_unlock();
    }
    urcu_memb_unregister_thread();
}

TEST(readers_never_see_an_object_whose_callback_has_run)
{
    shared = item_new(0, 0);
    run_threads(6, read_or_replace);
    urcu_memb_barrier();
    ck_assert_uint_gt(called, 0);
    free(shared);
}

static _Atomic size_t in_sections;

static void put_config(void *unused)
{
    (void)unused;
    urcu_memb_read_unlock();
}

static void unregister(void *unused)
{
    (void)unused;
    urcu_memb_unregister_thread();
}

/* AddressSanitizer does not see a cancellation unwind, and would keep this frame's red zones. */
__attribute__((no_sanitize("address"))) static void *use_config_until_cancelled(void *unused)
{
    pthread_cleanup_push(unregister, NULL);
    urcu_memb_register_thread();
    urcu_memb_read_lock();

    volatile struct item *config = rcu_dereference_sym2(&shared);

    pthread_cleanup_push(put_config, NULL);
    for (in_sections++; config->state == ALIVE; sched_yield())
        pthread_testcancel();
    pthread_cleanup_pop(1);
    pthread_cleanup_pop(1);
    return unused;
}

static pthread_t own_worker;

static void delete_on_own_worker(struct rcu_head *head)
{
    REQUIRE(pthread_equal(pthread_self(), own_worker));
    item_delete(head);
}

static void set_config(struct item *config)
{
    struct item *old = rcu_dereference_sym(shared);

    rcu_set_pointer_sym(&shared, config);
    urcu_memb_call_rcu(&old->head, delete_on_own_worker);
}

TEST(multipathd_starts_reconfigures_cancels_its_threads_and_joins_its_worker)
{
    pthread_t threads[THREADS];

    urcu_memb_init();
    urcu_memb_register_thread();

    struct call_rcu_data *queue = urcu_memb_create_call_rcu_data(0, -1);

    urcu_memb_set_thread_call_rcu_data(queue);
    own_worker = urcu_memb_get_call_rcu_thread(queue);
    rcu_set_pointer_sym(&shared, item_new(0, 0));
    for (size_t i = 0; i < THREADS; i++)
        threads[i] = thread_start(use_config_until_cancelled, NULL);
    AWAIT(in_sections == THREADS);
    set_config(item_new(0, 1));
    linger();
    ck_assert_uint_eq(called, 0);
    for (size_t i = 0; i < THREADS; i++)
        pthread_cancel(threads[i]);
    for (size_t i = 0; i < THREADS; i++)
        ck_assert_ptr_eq(thread_join(threads[i]), PTHREAD_CANCELED);
    set_config(NULL);

    urcu_memb_barrier();
    ck_assert_uint_eq(called, 2);
    urcu_memb_set_thread_call_rcu_data(NULL);
    urcu_memb_synchronize_rcu();
    urcu_memb_call_rcu_data_free(queue);
    ck_assert_int_eq(pthread_join(own_worker, NULL), 0);
    urcu_memb_unregister_thread();
    AWAIT(!threads_named("lull-", NULL, 0));
}

TEST(a_freed_queue_loses_no_callback_and_its_worker_ends)
{
    struct call_rcu_data *queue = urcu_memb_create_call_rcu_data(0, 0);
    pthread_t worker = urcu_memb_get_call_rcu_thread(queue);

    urcu_memb_set_thread_call_rcu_data(queue);
    urcu_memb_read_lock();
    queue_one(use_rcu_and_requeue);
    urcu_memb_set_thread_call_rcu_data(NULL);
    urcu_memb_call_rcu_data_free(queue);
    urcu_memb_read_unlock();
    thread_join(worker);
    AWAIT(called == 1);
}

/* This can fail only with musl, whose sysconf() counts the affinity. */
TEST(a_pinned_thread_can_give_any_cpu_a_queue)
{
    cpu_set_t cpus;
    int last = CPU_SETSIZE - 1;

    REQUIRE(!sched_getaffinity(0, sizeof(cpus), &cpus));
    while (!CPU_ISSET((size_t)last, &cpus))
        last--;
    CPU_ZERO(&cpus);
    CPU_SET((size_t)last, &cpus);
    REQUIRE(!sched_setaffinity(0, sizeof(cpus), &cpus));
    ck_assert_int_eq(urcu_memb_set_cpu_call_rcu_data(last, NULL), 0);
}

static void count_hook(void *count)
{
    ++*(int *)count;
}

TEST(every_entry_of_the_flavours_table_works)
{
    const struct rcu_flavor_struct *table = &urcu_memb_flavor;
    int hooks_called = 0;
    struct urcu_atfork hooks = {count_hook, count_hook, NULL, &hooks_called};
    struct call writer;

    table->register_thread();
    table->thread_online();
    table->read_lock();

    struct urcu_gp_poll_state state = table->start_poll_synchronize_rcu();

    table->call_rcu(&item_new(0, 0)->head, item_delete);
    table->defer_rcu(delete_deferred, item_new(0, 0));
    call_start(&writer, table->synchronize_rcu);
    table->quiescent_state();
    table->thread_offline();
    linger();
    ck_assert(table->read_ongoing() && !table->poll_state_synchronize_rcu(state));
    ck_assert(!called && !writer.returned);
    table->read_unlock();
    call_finish(&writer);
    AWAIT(table->poll_state_synchronize_rcu(state));
    table->barrier();
    urcu_memb_defer_barrier();
    ck_assert(called == 2 && !table->read_ongoing());
    table->unregister_thread();

    table->register_rculfhash_atfork(&hooks);
    for (int round = 0; round < 2; round++) {
        urcu_memb_call_rcu_before_fork();
        if (!round)
            table->unregister_rculfhash_atfork(&hooks);
        urcu_memb_call_rcu_after_fork_parent();
        ck_assert_int_eq(hooks_called, 2);
    }
}
