/* A little of everything, for programs that test how lull is loaded. Exits if anything is wrong. */
#ifndef TESTS_WORKOUT_H
#define TESTS_WORKOUT_H

#include <lull.h>

#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#define EXPECT(condition)                                                                          \
    ((condition) ? (void)0 : (fprintf(stderr, "line %d: %s\n", __LINE__, #condition), _exit(1)))

static inline void count_up(void *counter)
{
    ++*(_Atomic int *)counter;
}

static inline void await_count(_Atomic int *counter, int count)
{
    for (int ms = 0; *counter != count; ms++) {
        EXPECT(ms < 30000);
        usleep(1000);
    }
}

static inline void workout(void)
{
    _Atomic int deleted = 0;
    _Atomic int *shared = &deleted;
    int copy = 0;

    /* Sized, because it is the one that looks inside the domain before anything is set up. */
    EXPECT(!lull_hazptr_retire_sized(malloc(8), free, 8, 0));
    lull_hazptr *h = lull_hazptr_acquire();

    EXPECT(lull_hazptr_protect(h, &shared) == &deleted);
    lull_rcu_lock();
    EXPECT(!lull_rcu_retire(&deleted, count_up) && !lull_hazptr_retire(&deleted, count_up));
    usleep(30000);
    lull_memcpy_load(&copy, &deleted, sizeof(copy), memory_order_acquire);
    EXPECT(copy == 0);
    lull_rcu_unlock();
    lull_hazptr_release(h);
    lull_rcu_synchronize();
    await_count(&deleted, 2);
}

#endif
