/*
 * A program written for liburcu, which must pass alike on the real library and on lull.
 * tools/checks/urcu.sh builds it for the memb flavour, and with -DBP and -DQSBR for the others.
 */
#if defined(BP)
#include <urcu-bp.h>
#elif defined(QSBR)
#include <urcu-qsbr.h>
#else
#include <urcu.h>
#endif

#include "tests/harness/harness.h"
#include "tests/harness/sandbox.h"

#include <urcu/rculfhash.h>
#include <urcu/rculist.h>

#include <errno.h>
#include <linux/seccomp.h>
#include <sched.h>
#include <signal.h>
#include <stdio.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

enum {
    ALIVE = 0x600d,
    KEYS = 4096
};

struct item {
    struct rcu_head head;
    struct cds_lfht_node node;
    struct cds_list_head link;
    unsigned long key;
    volatile int state;
};

static _Atomic unsigned long made, deleted;
static _Atomic bool reading, may_leave;

static struct item *item_new(unsigned long key)
{
    struct item *item = calloc(1, sizeof(*item));

    REQUIRE(item);
    item->key = key;
    item->state = ALIVE;
    made++;
    return item;
}

static void item_free(void *address)
{
    struct item *item = address;

    REQUIRE(item->state == ALIVE);
    item->state = 0;
    free(item);
    deleted++;
}

static void item_delete(struct rcu_head *head)
{
    item_free(head);
}

static void *read_until_told(void *unused)
{
    rcu_register_thread();
    rcu_read_lock();
    REQUIRE(rcu_read_ongoing());
    reading = true;
    AWAIT(may_leave);
    rcu_read_unlock();
    rcu_unregister_thread();
    return unused;
}

static pthread_t start_reader(void)
{
    pthread_t reader = thread_start(read_until_told, NULL);

    AWAIT(reading);
    return reader;
}

static void end_reader(pthread_t reader)
{
    may_leave = true;
    thread_join(reader);
}

static void *synchronize_and_free(void *item)
{
    rcu_register_thread();
    synchronize_rcu();
    item_free(item);
    rcu_unregister_thread();
    return NULL;
}

TEST(a_reader_holds_up_synchronize_call_rcu_and_defer_rcu)
{
    pthread_t reader = start_reader();
    pthread_t writer = thread_start(synchronize_and_free, item_new(0));

    rcu_register_thread();
    REQUIRE(!rcu_defer_register_thread());
    call_rcu(&item_new(0)->head, item_delete);
    defer_rcu(item_free, item_new(0));
    rcu_thread_offline();
    linger();
    REQUIRE(deleted == 0);
    end_reader(reader);
    thread_join(writer);
    rcu_thread_online();
    rcu_barrier();
    rcu_defer_barrier();
    REQUIRE(deleted == 3);
    rcu_defer_unregister_thread();
    rcu_unregister_thread();
}

static struct item *shared;
static struct cds_list_head list = CDS_LIST_HEAD_INIT(list);

static void replace_both(void)
{
    struct item *first = cds_list_entry(list.next, struct item, link);

    call_rcu(&rcu_xchg_pointer(&shared, item_new(0))->head, item_delete);
    cds_list_add_tail_rcu(&item_new(0)->link, &list);
    cds_list_del_rcu(&first->link);
    if (made % 256 < 2) {
        synchronize_rcu();
        item_free(first);
    } else {
        call_rcu(&first->head, item_delete);
    }
}

static void read_both(void)
{
    struct item *item;

    rcu_read_lock();
    item = rcu_dereference(shared);
    for (int looks = 0; looks < 200; looks++)
        REQUIRE(item->state == ALIVE);
    cds_list_for_each_entry_rcu(item, &list, link)
        REQUIRE(item->state == ALIVE);
    rcu_read_unlock();
}

static void read_or_replace(size_t index)
{
    rcu_register_thread();
    for (double deadline = seconds_now() + 0.3; seconds_now() < deadline; rcu_quiescent_state())
        index ? read_both() : replace_both();
    rcu_unregister_thread();
}

TEST(readers_never_see_what_has_been_freed)
{
    rcu_assign_pointer(shared, item_new(0));
    cds_list_add_rcu(&item_new(0)->link, &list);
    run_threads(4, read_or_replace);
    rcu_barrier();
    REQUIRE(deleted && made - deleted == 2);
}

static struct cds_lfht *table;

static unsigned long hash(unsigned long key)
{
    return key * 0x9e3779b97f4a7c15 >> 20;
}

static int has_key(struct cds_lfht_node *node, const void *key)
{
    struct item *item = caa_container_of(node, struct item, node);

    REQUIRE(item->state == ALIVE);
    return item->key == *(const unsigned long *)key;
}

/* Each returns whether the key was present. */
static bool put(unsigned long key)
{
    rcu_read_lock();

    struct cds_lfht_node *old =
        cds_lfht_add_replace(table, hash(key), has_key, &key, &item_new(key)->node);

    if (old)
        call_rcu(&caa_container_of(old, struct item, node)->head, item_delete);
    rcu_read_unlock();
    return old;
}

static bool look_for(unsigned long key, bool and_remove)
{
    struct cds_lfht_iter place;

    rcu_read_lock();
    cds_lfht_lookup(table, hash(key), has_key, &key, &place);

    struct cds_lfht_node *node = cds_lfht_iter_get_node(&place);

    if (node && and_remove && !cds_lfht_del(table, node))
        call_rcu(&caa_container_of(node, struct item, node)->head, item_delete);
    rcu_read_unlock();
    return node;
}

/* Each thread has keys of its own, and looks for the others'. */
static void fill_and_empty(size_t index)
{
    rcu_register_thread();
    for (int pass = 0; pass < 9; pass++) {
        for (unsigned long key = index; key < KEYS; key += 3, rcu_quiescent_state()) {
            REQUIRE((pass % 3 < 2 ? put(key) : look_for(key, true)) == (pass % 3 > 0));
            look_for(key + 1, false);
        }
    }
    rcu_unregister_thread();
}

static void create_table(void)
{
    table = cds_lfht_new(1, 1, 0, CDS_LFHT_AUTO_RESIZE | CDS_LFHT_ACCOUNTING, NULL);
    REQUIRE(table);
}

TEST(a_hash_table_grows_and_shrinks_under_its_readers)
{
    create_table();
    run_threads(3, fill_and_empty);
    REQUIRE(!cds_lfht_destroy(table, NULL));
    rcu_barrier();
    REQUIRE(made == deleted);
}

static pthread_t called_on;

static void note_thread(struct rcu_head *head)
{
    called_on = pthread_self();
    item_delete(head);
}

static pthread_t callback_thread(void)
{
    call_rcu(&item_new(0)->head, note_thread);
    rcu_barrier();
    REQUIRE(made == deleted);
    return called_on;
}

TEST(a_callback_goes_to_its_threads_queue_or_its_cpus_or_the_default)
{
    rcu_register_thread();

    struct call_rcu_data *own = create_call_rcu_data(0, -1);
    pthread_t usual = get_call_rcu_thread(get_default_call_rcu_data());

    REQUIRE(callback_thread() == usual && get_call_rcu_data() == get_default_call_rcu_data());
    REQUIRE(!create_all_cpu_call_rcu_data(0) && get_cpu_call_rcu_data(0));
    REQUIRE(set_cpu_call_rcu_data(0, own) == -EEXIST && set_cpu_call_rcu_data(-1, own) == -EINVAL);
    REQUIRE(callback_thread() != usual);
    set_thread_call_rcu_data(own);
    REQUIRE(callback_thread() == get_call_rcu_thread(own) && get_thread_call_rcu_data() == own);
    set_thread_call_rcu_data(NULL);
    free_all_cpu_call_rcu_data();
    call_rcu_data_free(own);
    REQUIRE(callback_thread() == usual && !get_cpu_call_rcu_data(0));
    rcu_unregister_thread();
}

static void queue_some(void)
{
    rcu_register_thread();
    for (unsigned long key = 0; key < 1000; key++)
        put(key % 500);
    rcu_unregister_thread();
}

TEST(with_the_fork_handlers_a_child_has_its_parents_callbacks_and_tables)
{
    int status;

    create_table();
    queue_some();
    call_rcu_before_fork();
#ifdef BP
    urcu_bp_before_fork();
#endif

    pid_t child = fork();

#ifdef BP
    child ? urcu_bp_after_fork_parent() : urcu_bp_after_fork_child();
#endif
    child ? call_rcu_after_fork_parent() : call_rcu_after_fork_child();
    queue_some();
    rcu_barrier();
    REQUIRE(made - deleted == 500);
    if (!child)
        _exit(0);
    REQUIRE(waitpid(child, &status, 0) == child && status == 0);
}

static void delete_slowly(struct rcu_head *head)
{
    linger();
    item_delete(head);
}

static void delete_second(struct rcu_head *head)
{
    REQUIRE(deleted == 1);
    item_delete(head);
}

static void in_a_section(void (*lock)(void), void (*unlock)(void))
{
    lock();
    REQUIRE(rcu_read_ongoing());
    unlock();
}

TEST(a_threads_callbacks_stay_in_order_across_a_fork)
{
    int status;

    rcu_register_thread();
    in_a_section(rcu_read_lock, rcu_read_unlock);
    set_thread_call_rcu_data(create_call_rcu_data(0, -1));
    call_rcu(&item_new(0)->head, delete_slowly);
    rcu_thread_offline();
    call_rcu_before_fork();

    pid_t child = fork();

    child ? call_rcu_after_fork_parent() : call_rcu_after_fork_child();
    rcu_thread_online();
    call_rcu(&item_new(0)->head, delete_second);
    rcu_barrier();
    REQUIRE(deleted == 2);
    if (!child)
        _exit(0);
    REQUIRE(waitpid(child, &status, 0) == child && status == 0);
}

TEST(a_daemon_may_fork_twice_inside_one_pair_of_handlers)
{
    int status;

    /* After a batch the worker rests, so the next callback is still queued at the fork. */
    rcu_register_thread();
    call_rcu(&item_new(0)->head, item_delete);
    rcu_barrier();
    call_rcu(&item_new(0)->head, item_delete);
    rcu_unregister_thread();
    call_rcu_before_fork();

    pid_t child = fork();

    if (child) {
        call_rcu_after_fork_parent();
    } else if (!(child = fork())) {
        call_rcu_after_fork_child();
        rcu_barrier();
        _exit(deleted != 2);
    } else {
        _exit(waitpid(child, &status, 0) != child || status);
    }
    REQUIRE(waitpid(child, &status, 0) == child && status == 0);
}

static void free_when_told(void *item)
{
    reading = true;
    AWAIT(may_leave);
    item_free(item);
}

TEST(the_fork_handlers_do_not_wait_for_a_deferred_function)
{
    rcu_register_thread();
    REQUIRE(!rcu_defer_register_thread());
    defer_rcu(free_when_told, item_new(0));
    rcu_thread_offline();
    AWAIT(reading);
    call_rcu_before_fork();
    call_rcu_after_fork_parent();
    may_leave = true;
    rcu_defer_unregister_thread();
    REQUIRE(deleted == 1);
}

static void announce_and_delete(struct rcu_head *head)
{
    reading = true;
    delete_slowly(head);
}

TEST(freeing_a_queue_waits_for_its_running_callback)
{
    struct call_rcu_data *own = create_call_rcu_data(0, -1);

    rcu_register_thread();
    set_thread_call_rcu_data(own);
    call_rcu(&item_new(0)->head, announce_and_delete);
    set_thread_call_rcu_data(NULL);
    rcu_thread_offline();
    AWAIT(reading);
    call_rcu_data_free(own);
    REQUIRE(deleted == 1);
}

static void *pass_a_barrier_and_free(void *item)
{
    rcu_barrier();
    item_free(item);
    return NULL;
}

TEST(once_call_rcu_has_been_used_a_barrier_is_a_grace_period)
{
    rcu_register_thread();
    callback_thread();
    rcu_unregister_thread();

    pthread_t reader = start_reader();
    pthread_t writer = thread_start(pass_a_barrier_and_free, item_new(0));

    linger();
    REQUIRE(deleted == 1);
    end_reader(reader);
    thread_join(writer);
}

static int carry_on_as_child(void *unused)
{
    (void)unused;
#ifdef BP
    urcu_bp_after_fork_child();
#endif
    call_rcu_after_fork_child();
    alarm(20);
    REQUIRE(!get_cpu_call_rcu_data(0) && !get_thread_call_rcu_data());
    rcu_thread_online();
    rcu_read_lock();
    call_rcu(&item_new(0)->head, item_delete);
    /* libc has the wrong id for this thread, which must not be taken for dead. */
    linger();
    REQUIRE(deleted == 1);
    rcu_read_unlock();
    rcu_barrier();
    REQUIRE(deleted == 2);
    _exit(0);
}

TEST(the_fork_handlers_repair_a_child_of_clone)
{
    static char stack[1 << 20];
    int status;

    rcu_register_thread();
    REQUIRE(!create_all_cpu_call_rcu_data(0));
    set_thread_call_rcu_data(create_call_rcu_data(0, -1));
    callback_thread();
    rcu_thread_offline();
#ifdef BP
    start_reader();
#endif
    call_rcu_before_fork();
#ifdef BP
    urcu_bp_before_fork();
#endif

    pid_t child = clone(carry_on_as_child, stack + sizeof(stack), SIGCHLD, NULL);

#ifdef BP
    urcu_bp_after_fork_parent();
#endif
    call_rcu_after_fork_parent();
    REQUIRE(waitpid(child, &status, 0) == child && status == 0);
}

#ifdef BP
TEST(bps_own_handlers_are_enough_for_a_child_that_only_synchronizes)
{
    pthread_t reader = start_reader();
    int status;

    urcu_bp_before_fork();

    pid_t child = (pid_t)syscall(SYS_clone, SIGCHLD, 0, 0, 0, 0);

    if (!child) {
        urcu_bp_after_fork_child();
        alarm(20);
        synchronize_rcu();
        _exit(0);
    }
    urcu_bp_after_fork_parent();
    REQUIRE(waitpid(child, &status, 0) == child && status == 0);
    end_reader(reader);
}
#endif

static void *defer_many(void *unused)
{
    rcu_register_thread();
    REQUIRE(!rcu_defer_register_thread());
    for (int i = 0; i < 20000; i++)
        defer_rcu(item_free, item_new(0));
    rcu_thread_offline();
    rcu_defer_unregister_thread();
    rcu_unregister_thread();
    return unused;
}

TEST(defer_rcu_waits_at_4096)
{
    pthread_t reader = start_reader();
    pthread_t writer = thread_start(defer_many, NULL);

    AWAIT(made > 4090);
    linger();
    REQUIRE(made <= 4097 && !deleted);
    end_reader(reader);
    thread_join(writer);
    REQUIRE(deleted == 20000);
}

static void need_no_thread_after(struct call_rcu_data *(*getter)(void))
{
    rcu_register_thread();
    REQUIRE(getter() && !rcu_defer_register_thread());
    deny_threads();
    callback_thread();
    defer_rcu(item_free, item_new(0));
    rcu_thread_offline();
    rcu_defer_unregister_thread();
    REQUIRE(deleted == 2);
}

TEST(asking_for_the_default_queue_starts_its_thread)
{
    need_no_thread_after(get_default_call_rcu_data);
}

TEST(so_does_asking_for_the_callers_queue)
{
    need_no_thread_after(get_call_rcu_data);
}

static int last_possible_cpu(void)
{
    FILE *file = fopen("/sys/devices/system/cpu/possible", "r");
    char list[4096];
    long last = -1;

    REQUIRE(file && fgets(list, sizeof(list), file));
    fclose(file);
    for (char *at = list; *at; at++)
        last = strtol(at, &at, 10);
    return (int)last;
}

static size_t mappings(void)
{
    FILE *file = fopen("/proc/self/maps", "r");
    size_t lines = 0;

    REQUIRE(file);
    for (int c; (c = getc(file)) != EOF;)
        lines += c == '\n';
    fclose(file);
    return lines;
}

TEST(freeing_a_queue_joins_its_thread)
{
    const char *excuse = getenv("URCU_JOINS_NO_THREAD");

    if (excuse && *excuse)
        test_skip("liburcu does so from 0.13.3");
    call_rcu_data_free(create_call_rcu_data(0, -1));

    size_t before = mappings();

    for (int i = 0; i < 50; i++)
        call_rcu_data_free(create_call_rcu_data(0, -1));
    REQUIRE(mappings() < before + 25);
}

#ifndef QSBR
TEST(read_ongoing_gives_the_depth)
{
    REQUIRE(!rcu_read_ongoing());
    rcu_register_thread();
    for (int depth = 0; depth < 300; depth++) {
        REQUIRE(rcu_read_ongoing() == depth);
        rcu_read_lock();
    }
    for (int depth = 300; depth--;) {
        rcu_read_unlock();
        REQUIRE(rcu_read_ongoing() == depth);
    }
}
#endif

static _Atomic bool is_refused;

/* Nearly any system call ends this thread. In a section, no unlock has a writer to wake. */
static void *call_rcu_strictly(void *queue)
{
    struct item *item = item_new(0);

    rcu_register_thread();
    set_thread_call_rcu_data(queue);
    rcu_read_lock();
    is_refused = prctl(PR_SET_SECCOMP, SECCOMP_MODE_STRICT);
    call_rcu(&item->head, item_delete);
    reading = true;
    syscall(SYS_exit, 0);
    return NULL;
}

TEST(on_a_real_time_queue_call_rcu_makes_no_system_call)
{
    struct call_rcu_data *queue = create_call_rcu_data(URCU_CALL_RCU_RT, -1);

    rcu_register_thread();
    set_thread_call_rcu_data(queue);
    call_rcu(&item_new(0)->head, item_delete);
    rcu_unregister_thread();
    AWAIT(deleted);
    linger();
    thread_start(call_rcu_strictly, queue);
    AWAIT(reading);
    if (is_refused)
        test_skip("strict seccomp cannot be entered here");
}

TEST(each_possible_cpu_gets_a_queue_whatever_the_affinity)
{
    int last = last_possible_cpu();
    cpu_set_t one;

    CPU_ZERO(&one);
    CPU_SET((size_t)sched_getcpu(), &one);
    REQUIRE(!sched_setaffinity(0, sizeof(one), &one) && !create_all_cpu_call_rcu_data(0));
    REQUIRE(get_cpu_call_rcu_data(last) && set_cpu_call_rcu_data(last + 1, NULL) == -EINVAL);
}

#ifdef BESIDE_MEMB
void urcu_memb_call_rcu(struct rcu_head *head, void (*callback)(struct rcu_head *head));
void urcu_memb_barrier(void);

TEST(being_online_does_not_hold_up_another_flavour)
{
    rcu_register_thread();
    urcu_memb_call_rcu(&item_new(0)->head, item_delete);
    urcu_memb_barrier();
    REQUIRE(deleted == 1 && rcu_read_ongoing());
}
#endif

#ifdef QSBR
static _Atomic bool stop;

static void *pass_quiescent_states(void *unused)
{
    rcu_register_thread();
    reading = true;
    AWAIT(may_leave);
    AWAIT((rcu_quiescent_state(), stop));
    rcu_unregister_thread();
    return unused;
}

TEST(a_defer_barrier_with_nothing_deferred_is_no_quiescent_state)
{
    rcu_register_thread();

    pthread_t writer = thread_start(synchronize_and_free, item_new(0));

    linger();
    rcu_defer_barrier();
    linger();
    REQUIRE(!deleted);
    rcu_unregister_thread();
    thread_join(writer);
}

static void delete_online(struct rcu_head *head)
{
    REQUIRE(rcu_read_ongoing());
    item_delete(head);
}

TEST(being_online_protects_until_the_next_quiescent_state)
{
    pthread_t reader = thread_start(pass_quiescent_states, NULL);

    AWAIT(reading);
    rcu_register_thread();
    call_rcu(&item_new(0)->head, delete_online);
    rcu_thread_offline();
    linger();
    REQUIRE(!deleted && !rcu_read_ongoing());
    may_leave = true;
    AWAIT(deleted);
    synchronize_rcu();
    REQUIRE(!rcu_read_ongoing());
    rcu_thread_online();
    synchronize_rcu();
    rcu_barrier();
    REQUIRE(rcu_read_ongoing());
    rcu_unregister_thread();
    stop = true;
    thread_join(reader);
}
#endif
