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

#include <urcu/rculfhash.h>
#include <urcu/rculist.h>

#include <errno.h>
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
