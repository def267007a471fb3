/*
 * Built with ThreadSanitizer against the ordinary library. With no argument it uses each facility
 * correctly and must draw no report. With one it makes that mistake, and must draw one.
 */
#include "workout.h"

#include <poll.h>
#include <pthread.h>
#include <sched.h>
#include <string.h>

enum {
    UPDATES = 3000
};

static long *shared;
static lull_rcu_domain *domain;
static lull_hazptr_cohort *cohort;
static _Atomic int stage;
static long deleted; /* plain: one reclaimer or one barrier at a time writes it */

static int stage_now(void)
{
    return atomic_load_explicit(&stage, memory_order_relaxed);
}

static void set_stage(int value)
{
    atomic_store_explicit(&stage, value, memory_order_relaxed);
}

static long *new_value(void)
{
    long *value = malloc(sizeof(*value));

    *value = 1;
    return value;
}

static void delete_value(void *value)
{
    *(volatile long *)value = 0;
    free(value);
    deleted++;
}

static void read_in_section(void)
{
    lull_rcu_lock();
    EXPECT(*lull_rcu_dereference(&shared) == 1);
    lull_rcu_unlock();
}

static void read_in_domain(void)
{
    lull_rcu_guard guard;

    lull_rcu_domain_lock(domain);
    EXPECT(*lull_rcu_dereference(&shared) == 1);
    lull_rcu_domain_unlock(domain);
    lull_rcu_idle();
    lull_rcu_domain_guard_begin(domain, &guard);
    EXPECT(*lull_rcu_dereference(&shared) == 1);
    lull_rcu_guard_end(&guard);
}

static void read_protected(void)
{
    lull_hazptr *h[2];

    EXPECT(!lull_hazptr_acquire_many(h, 2));
    EXPECT(*lull_hazptr_protect(h[0], &shared) == 1 && *lull_hazptr_protect(h[1], &shared) == 1);
    lull_hazptr_release_many(h, 2);
    h[0] = lull_hazptr_acquire();
    EXPECT(*lull_hazptr_protect(h[0], &shared) == 1);
    lull_hazptr_release(h[0]);
}

static void by_retire(long *old)
{
    lull_rcu_retire(old, delete_value);
}

static void by_free_at_home(long *old)
{
    lull_rcu_retire(old, free);
}

static void by_synchronize(long *old)
{
    lull_rcu_synchronize();
    delete_value(old);
}

static void by_cookie(long *old)
{
    for (uint64_t cookie = lull_rcu_domain_grace_start(domain);
         !lull_rcu_domain_grace_poll(domain, cookie);)
        sched_yield();
    delete_value(old);
}

static void by_descriptor(long *old)
{
    uint64_t count;
    int fd = lull_rcu_domain_grace_fd(domain);

    EXPECT(poll(&(struct pollfd){fd, POLLIN, 0}, 1, 30000) == 1 && read(fd, &count, 8) == 8);
    close(fd);
    delete_value(old);
}

static void by_hazptr(long *old)
{
    lull_hazptr_retire(old, delete_value);
}

static void by_cohort(long *old)
{
    lull_hazptr_cohort_retire(cohort, old, free);
}

static const struct pairing {
    void (*read)(void);
    void (*dispose)(long *old);
    int updates;
} pairings[] = {
    {read_in_section, by_retire, UPDATES},     {read_in_section, by_free_at_home, 10 * UPDATES},
    {read_in_section, by_synchronize, 100},    {read_in_domain, by_cookie, 100},
    {read_in_domain, by_descriptor, 30},       {read_protected, by_hazptr, UPDATES},
    {read_protected, by_cohort, 10 * UPDATES},
};

static void *keep_reading(void *pairing)
{
    set_stage(1);
    while (stage_now() != 2)
        ((const struct pairing *)pairing)->read();
    return NULL;
}

static void use_correctly(const struct pairing *pairing)
{
    pthread_t thread;

    set_stage(0);
    EXPECT(!pthread_create(&thread, NULL, keep_reading, (void *)pairing));
    while (!stage_now())
        sched_yield();
    for (int i = 0; i < pairing->updates; i++)
        pairing->dispose(lull_rcu_exchange(&shared, new_value()));
    lull_rcu_barrier();
    lull_hazptr_cleanup();
    deleted = 0;
    set_stage(2);
    pthread_join(thread, NULL);
}

/* The two sides of a message that only fences order. */
static long message;

static void fence_lightly(int order)
{
    lull_fence_light(order);
}

static void *send_message(void *fence)
{
    message = 1;
    (*(void (**)(int))fence)(memory_order_release);
    set_stage(1);
    return NULL;
}

static void pass_message(void (*senders)(int order), void (*receivers)(int order))
{
    pthread_t thread;

    set_stage(0);
    EXPECT(!pthread_create(&thread, NULL, send_message, &senders));
    while (!stage_now())
        sched_yield();
    receivers(memory_order_acquire);
    EXPECT(*(volatile long *)&message == 1);
    pthread_join(thread, NULL);
}

static void *read_too_late(void *mistake)
{
    long *value;

    if (!strcmp(mistake, "unlock")) {
        lull_rcu_lock();
        value = lull_rcu_dereference(&shared);
        lull_rcu_unlock();
    } else {
        lull_hazptr *h = lull_hazptr_acquire();

        value = lull_hazptr_protect(h, &shared);
        lull_hazptr_release(h);
    }
    EXPECT(*(volatile long *)value == 1);
    set_stage(1);
    while (stage_now() != 2)
        usleep(1000);
    return NULL;
}

static void make_mistake(char *mistake)
{
    pthread_t thread;

    EXPECT(!pthread_create(&thread, NULL, read_too_late, mistake));
    while (!stage_now())
        sched_yield();
    (strcmp(mistake, "unlock") != 0 ? by_hazptr : by_retire)(lull_rcu_exchange(&shared, NULL));
    lull_drain();
    set_stage(2);
    pthread_join(thread, NULL);
}

static void *acquire_once(void *own_domain)
{
    lull_hazptr_release(lull_hazptr_domain_acquire(own_domain));
    return NULL;
}

/* The second thread inherits what the first had of the domain, and no join orders the two. */
static void acquire_after_another_thread(void)
{
    lull_hazptr_domain *own_domain = lull_hazptr_domain_create(NULL);
    pthread_t threads[2];

    for (int i = 0; i < 2; i++) {
        EXPECT(!pthread_create(&threads[i], NULL, acquire_once, own_domain));
        usleep(50000);
    }
    for (int i = 0; i < 2; i++)
        pthread_join(threads[i], NULL);
    lull_hazptr_domain_destroy(own_domain);
}

struct entry {
    long value;
    uintptr_t link;
};

static lull_handle handle;

static uint64_t no_hash(void *context, const void *key)
{
    return context != key;
}

static bool any_entry(void *context, const void *entry, const void *key)
{
    return entry != context && entry != key;
}

static void *read_and_release(void *entry)
{
    EXPECT(!((struct entry *)entry)->value);
    lull_handle_release(&handle);
    set_stage(-1);
    return NULL;
}

/* The first thread uses the handle's hazard pointer again, and no join orders the two. */
static void pass_a_maps_handle_on(void)
{
    lull_map_config config = {.hash = no_hash, .matches = any_entry, .deleter = free};
    lull_map *map = lull_map_create(&config, sizeof(config), offsetof(struct entry, link));
    lull_handle again;
    pthread_t thread;
    void *entry;

    EXPECT(!lull_map_insert(map, NULL, calloc(1, sizeof(struct entry)), NULL));
    EXPECT(!lull_map_find(map, NULL, &handle, &entry));
    EXPECT(!pthread_create(&thread, NULL, read_and_release, entry));
    while (stage_now() != -1)
        sched_yield();
    EXPECT(!lull_map_find(map, NULL, &again, &entry));
    lull_handle_release(&again);
    lull_map_destroy(map);
    pthread_join(thread, NULL);
}

int main(int argc, char **argv)
{
    shared = new_value();
    domain = lull_rcu_domain_create();
    cohort = lull_hazptr_cohort_create(lull_hazptr_default_domain());
    if (argc == 1) {
        for (size_t i = 0; i < sizeof(pairings) / sizeof(*pairings); i++)
            use_correctly(&pairings[i]);
        pass_message(fence_lightly, lull_fence_heavy);
        pass_message(lull_fence_heavy, fence_lightly);
        pass_message(lull_fence_heavy, lull_fence_heavy);
        acquire_after_another_thread();
        pass_a_maps_handle_on();
    } else if (!strcmp(argv[1], "fences")) {
        pass_message(fence_lightly, fence_lightly);
    } else {
        make_mistake(argv[1]);
    }
    lull_hazptr_cohort_destroy(cohort);
    lull_rcu_domain_destroy(domain);
    return 0;
}
