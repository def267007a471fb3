/*
 * A server with five culprits, and bystanders that hold more. It prints each culprit's thread id
 * and then lull_dump(), and calls staged(), where a debugger may take a core dump.
 */
#include <lull.h>

#include <pthread.h>
#include <semaphore.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

/* A debugger must not take these for lull's own. */
struct domain {
    char unused;
} * own_domain;
struct thread {
    char unused;
} * own_thread;
struct batch {
    char unused;
} * own_batch;

static lull_rcu_domain *routes, *sessions, *timers;
static lull_cell *config;
static sem_t ready;

static void announce(const char *role)
{
    pthread_setname_np(pthread_self(), role);
    printf("%s=%d\n", role, gettid());
    fflush(stdout);
}

static void rest(void)
{
    sem_post(&ready);
    for (;;)
        pause();
}

static void *stuck_reader(void *arg)
{
    announce("stuck");
    lull_rcu_domain_lock(routes); /* culprit: stuck */
    rest();
    return arg;
}

static __attribute__((noinline)) int look_up(int key)
{
    lull_rcu_domain_lock(sessions); /* culprit: forgetful */
    if (key == 7)
        return -1;
    lull_rcu_domain_unlock(sessions);
    return 0;
}

static void *forgetful_reader(void *arg)
{
    announce("forgetful");
    for (int key = 0; key < 100; key++)
        look_up(key);
    rest();
    return arg;
}

static void *guard_leaker(void *arg)
{
    static lull_rcu_guard guard;

    announce("guard");
    lull_rcu_domain_guard_begin(timers, &guard); /* culprit: guard */
    return arg;
}

static void *handle_leaker(void *arg)
{
    announce("handles");
    for (int i = 0; i < 20; i++) {
        lull_handle handle;

        if (lull_cell_read(config, &handle)) /* culprit: handles */
            lull_cell_store(config, malloc(1));
    }
    rest();
    return arg;
}

/* Its handles are more, but are all to the current value. */
static void *bystander(void *arg)
{
    static lull_handle handles[1000];

    announce("bystander");
    for (size_t i = 0; i < 1000; i++)
        if (!lull_cell_read(config, &handles[i]))
            abort();
    rest();
    return arg;
}

static void blocked_deleter(void *object)
{ /* culprit: deleter */
    (void)object;
    printf("deleter=%d\n", gettid());
    fflush(stdout);
    rest();
}

static void *writer(void *arg)
{
    announce("writer");
    sem_post(&ready);
    for (int i = 0; i < 64; i++)
        lull_rcu_domain_retire_sized(routes, malloc(1), free, 100, 0);
    return arg;
}

static pthread_t start(void *(*body)(void *))
{
    pthread_t thread;

    if (pthread_create(&thread, NULL, body, NULL))
        abort();
    return thread;
}

static lull_rcu_domain *named(const char *name)
{
    lull_rcu_domain *domain = lull_rcu_domain_create();

    if (!domain || lull_rcu_domain_set_name(domain, name))
        abort();
    return domain;
}

/* Until the writer waits, and a scan has found all that the handles keep. */
static void await_everything(void)
{
    lull_domain_stats of_routes = {0};
    lull_domain_stats of_handles = {0};

    while (!of_routes.waiting_threads || of_handles.kept < 20 ||
           of_routes.oldest_reader_ns < 300000000) {
        usleep(10000);
        lull_rcu_domain_stats(routes, &of_routes, sizeof(of_routes));
        lull_hazptr_domain_stats(lull_hazptr_default_domain(), &of_handles, sizeof(of_handles));
    }
}

void staged(void);

__attribute__((noinline)) void staged(void)
{
    __asm__ volatile("");
}

int main(void)
{
    void *(*const resting[])(void *) = {stuck_reader, forgetful_reader, handle_leaker, bystander};

    alarm(60);
    if (lull_set("LULL_STALL_TIMEOUT", "1min") || lull_set("LULL_MAX_PENDING", "64"))
        return 1;
    sem_init(&ready, 0, 0);
    routes = named("routes");
    sessions = named("sessions");
    timers = named("timers");
    config = lull_cell_create(malloc(1), free, 1000);
    lull_cell_set_name(config, "config");

    for (size_t i = 0; i < 4; i++) {
        start(resting[i]);
        sem_wait(&ready);
    }
    pthread_join(start(guard_leaker), NULL);
    lull_rcu_domain_retire(sessions, malloc(1), free);
    lull_rcu_domain_retire(timers, malloc(1), free);
    lull_rcu_retire(NULL, blocked_deleter);
    sem_wait(&ready);
    start(writer);
    sem_wait(&ready);
    await_everything();
    lull_dump(STDOUT_FILENO);
    staged();
    _exit(0);
}
