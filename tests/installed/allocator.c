/* A malloc() that uses lull, and so calls it from inside libc, lull's own calls of libc included.
 */
#include "workout.h"

#include <pthread.h>

void *__libc_malloc(size_t size);
void *__libc_calloc(size_t count, size_t size);
void *__libc_realloc(void *p, size_t size);

static _Atomic int retired, deleted;
static _Atomic bool may_retire;

static void use_lull(void)
{
    lull_rcu_guard guard;

    lull_rcu_lock();
    lull_rcu_unlock();
    lull_rcu_guard_begin(&guard);
    lull_rcu_guard_end(&guard);
    lull_hazptr_release(lull_hazptr_acquire());
    if (may_retire) {
        retired++;
        EXPECT(!lull_rcu_retire(&deleted, count_up));
    }
}

void *malloc(size_t size)
{
    use_lull();
    return __libc_malloc(size);
}

void *calloc(size_t nmemb, size_t size)
{
    use_lull();
    return __libc_calloc(nmemb, size);
}

void *realloc(void *ptr, size_t size)
{
    use_lull();
    return __libc_realloc(ptr, size);
}

/* With this many, glibc allocates when a thread first sets lull's key. */
static void make_keys(void)
{
    pthread_key_t key;

    for (int i = 0; i < 40; i++)
        EXPECT(!pthread_key_create(&key, NULL));
}

__attribute__((used, section(".preinit_array"))) static void (*const early)(void) = make_keys;

static void *ask_for_own_stack(void *unused)
{
    pthread_attr_t attributes;

    EXPECT(!pthread_getattr_np(pthread_self(), &attributes));
    pthread_attr_destroy(&attributes);
    return unused;
}

static void do_nothing(void) {}

int main(void)
{
    pthread_t thread;

    EXPECT(!pthread_create(&thread, NULL, ask_for_own_stack, NULL) && !pthread_join(thread, NULL));
    may_retire = true;
    while (!retired)
        EXPECT(!atexit(do_nothing));
    await_count(&deleted, 1);
    may_retire = false;
    lull_drain();
    EXPECT(deleted == retired);
    return 0;
}
