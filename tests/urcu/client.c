/*
 * A program written for liburcu, which loader.sh builds in several ways against the real one. As a
 * plugin, only its reader is used. Given a plugin, it loads that first.
 */
#include <dlfcn.h>
#include <stdio.h>
#include <urcu.h>

static struct rcu_head *shared;
static int called;

int reads_something(void);

#ifdef NEEDS_MORE
void NEEDS_MORE(void);
#endif

int reads_something(void)
{
    rcu_read_lock();
    int found = rcu_read_ongoing() && rcu_dereference(shared);

    rcu_read_unlock();
    return found;
}

static void count(struct rcu_head *head)
{
    (void)head;
    called++;
}

int main(int argc, char **argv)
{
    static struct rcu_head heads[2];

    puts("started");
    fflush(stdout);
    if (argc > 1 && !dlopen(argv[1], RTLD_LAZY)) {
        puts(dlerror());
        return 1;
    }
    rcu_init();
    rcu_register_thread();
    rcu_assign_pointer(shared, &heads[0]);
    int found = reads_something();

    call_rcu(rcu_cmpxchg_pointer(&shared, &heads[0], &heads[1]), count);
    call_rcu(rcu_xchg_pointer(&shared, NULL), count);
    synchronize_rcu();
    rcu_barrier();
#ifdef NEEDS_MORE
    if (argc > 2)
        NEEDS_MORE();
#endif
    rcu_unregister_thread();
    printf("found %d, called %d\n", found, called);
    return 0;
}
