/* Each inline fast path as a function of its own, for disassembly.sh to read. */
#include <lull.h>

#pragma GCC diagnostic ignored "-Wmissing-prototypes"

struct triple {
    uint64_t word[3];
};

void fence_light(void)
{
    lull_fence_light(__ATOMIC_SEQ_CST);
}

void rcu_lock(void)
{
    lull_rcu_lock();
}

void rcu_unlock(void)
{
    lull_rcu_unlock();
}

void rcu_domain_lock(lull_rcu_domain *domain)
{
    lull_rcu_domain_lock(domain);
}

void rcu_domain_unlock(lull_rcu_domain *domain)
{
    lull_rcu_domain_unlock(domain);
}

int *rcu_dereference(int **src)
{
    return lull_rcu_dereference(src);
}

void rcu_publish(int **dst, int *p)
{
    lull_rcu_publish(dst, p);
}

lull_hazptr *hazptr_acquire(void)
{
    return lull_hazptr_acquire();
}

lull_hazptr *hazptr_domain_acquire(lull_hazptr_domain *domain)
{
    return lull_hazptr_domain_acquire(domain);
}

void hazptr_release(lull_hazptr *h)
{
    lull_hazptr_release(h);
}

int *hazptr_protect(lull_hazptr *h, int **src)
{
    return lull_hazptr_protect(h, src);
}

bool hazptr_try_protect(lull_hazptr *h, int *p, int **src)
{
    return lull_hazptr_try_protect(h, &p, src);
}

static inline uint64_t load(const struct triple *shared, int order)
{
    struct triple own;

    lull_memcpy_load(&own, __builtin_assume_aligned(shared, 8), sizeof(own), order);
    return own.word[0] + own.word[1] + own.word[2];
}

static inline void store(struct triple *shared, uint64_t word, int order)
{
    struct triple own = {{word, word, word}};

    lull_memcpy_store(__builtin_assume_aligned(shared, 8), &own, sizeof(own), order);
}

uint64_t load_relaxed(const struct triple *shared)
{
    return load(shared, __ATOMIC_RELAXED);
}

uint64_t load_acquire(const struct triple *shared)
{
    return load(shared, __ATOMIC_ACQUIRE);
}

void store_relaxed(struct triple *shared, uint64_t word)
{
    store(shared, word, __ATOMIC_RELAXED);
}

void store_release(struct triple *shared, uint64_t word)
{
    store(shared, word, __ATOMIC_RELEASE);
}

uint64_t seqlock_read_begin(const lull_seqlock *lock)
{
    return lull_seqlock_read_begin(lock);
}

bool seqlock_read_retry(const lull_seqlock *lock, uint64_t ticket)
{
    return lull_seqlock_read_retry(lock, ticket);
}
